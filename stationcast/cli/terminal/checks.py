"""The findings of `status` and `doctor`."""

import json
from dataclasses import asdict
from typing import Any

import typer


def report_checks(checks: list[Any], as_json: bool) -> None:
    """Print them, and exit with 1 when one needs attention."""
    healthy = all(check.ok for check in checks)
    if as_json:
        listed = [asdict(check) | {"ok": check.ok} for check in checks]
        typer.echo(json.dumps({"ok": healthy, "checks": listed}, indent=2, ensure_ascii=False))
    else:
        width = max(len(check.name) for check in checks)
        for check in checks:
            typer.echo(f"{check.state:8} {check.name:{width}}  {check.detail}")
    raise typer.Exit(0 if healthy else 1)
