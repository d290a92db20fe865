#!/bin/sh
# Registers the deployments with the server at PREFECT_API_URL, then runs a process worker.
set -eu
: "${STATIONCAST_WORKSPACE:?Export STATIONCAST_WORKSPACE as the absolute path of the workspace}"
export DO_NOT_TRACK=1

prefect work-pool create stationcast --type process --overwrite
prefect --no-prompt deploy --all --prefect-file "$(dirname "$0")/prefect.yaml"
exec prefect worker start --pool stationcast --limit 3
