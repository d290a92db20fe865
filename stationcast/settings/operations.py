"""Schedules, patience with late runs, alerts and the cluster."""

from pydantic import Field, SecretStr, field_validator

from stationcast.settings.section import Section


class ScheduleSettings(Section):
    daily: str = "0 7 * * *"
    """When days 1-14 are published, as a cron line in UTC. An empty line turns a schedule off."""
    weekly: str = "30 4 * * *"
    """When weeks 3 and 4 of yesterday's run are published."""
    nightly: str = "0 20 * * *"
    """When observations are updated and products verified."""
    retrain: str = "0 22 1 * *"
    """When the calibrators take in the runs and observations that have arrived."""


class OperationSettings(Section):
    deadline_hours: float = Field(default=12, ge=0)
    """A scheduled run waits for missing members until this many hours after 00 UTC."""
    poll_seconds: float = Field(default=600, gt=0)
    """How often it looks for them."""
    minimum_members: int = Field(default=5, ge=1)
    """A day with fewer members than this is not published."""
    catch_up_days: int = Field(default=14, ge=0)
    """How far back `run` publishes days that were missed."""
    stale_hours: float = Field(default=36, gt=0)
    """The age of the newest published run beyond which `status` reports it as stale."""
    webhook: SecretStr | None = None
    """Receives failures and skill alarms as JSON. Set it as STATIONCAST_OPERATIONS__WEBHOOK."""
    dask_address: str | None = None
    """A Dask scheduler over which `fetch` and `train` spread their work."""
    deployment_prefix: str = Field(default="", pattern=r"^[\w.-]*$")
    """Sets this workspace's deployments apart from others on the same Prefect server."""
    schedules: ScheduleSettings = ScheduleSettings()

    @field_validator("webhook")
    @classmethod
    def _web_address(cls, webhook: SecretStr | None) -> SecretStr | None:
        if webhook and not webhook.get_secret_value().lower().startswith(("http://", "https://")):
            raise ValueError("must start with http:// or https://")
        return webhook
