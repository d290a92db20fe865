# The deployments of `stationcast serve`, for a work pool. start-worker.sh registers them.
# The worker needs stationcast installed, and the workspace at STATIONCAST_WORKSPACE.
name: stationcast

pull:
  - prefect.deployments.steps.set_working_directory:
      directory: "{{ $STATIONCAST_WORKSPACE }}"

definitions:
  pool: &pool
    name: stationcast
  workspace: &workspace
    workspace: "{{ $STATIONCAST_WORKSPACE }}"

deployments:
  - name: daily
    entrypoint: stationcast.flows.run.run_flow
    parameters: { <<: *workspace, wait: true }
    schedules: [{ cron: "0 7 * * *", timezone: UTC }]
    work_pool: *pool

  - name: weekly
    entrypoint: stationcast.flows.forecast.weeks_flow
    parameters: *workspace
    schedules: [{ cron: "30 4 * * *", timezone: UTC }]
    work_pool: *pool

  - name: nightly
    entrypoint: stationcast.flows.run.nightly_flow
    parameters: *workspace
    schedules: [{ cron: "0 20 * * *", timezone: UTC }]
    work_pool: *pool

  - name: retrain
    entrypoint: stationcast.flows.train.train_flow
    parameters: *workspace
    schedules: [{ cron: "0 22 1 * *", timezone: UTC }]
    work_pool: *pool

  - name: backfill
    entrypoint: stationcast.flows.backfill.backfill_flow
    parameters: *workspace
    schedules: []
    work_pool: *pool

  - name: fetch
    entrypoint: stationcast.flows.fetch.fetch_flow
    parameters: *workspace
    schedules: []
    work_pool: *pool

  - name: hindcast
    entrypoint: stationcast.flows.hindcast.hindcast_flow
    parameters: *workspace
    schedules: []
    work_pool: *pool
