# Build from the repository's root: docker build -f infra/Dockerfile .
FROM python:3.13-slim

COPY pyproject.toml constraints.txt README.md /source/
COPY stationcast /source/stationcast
RUN pip install --no-cache-dir -c /source/constraints.txt /source \
    && rm -r /source \
    && useradd --create-home --uid 1000 stationcast \
    && install -d -o stationcast -g stationcast /workspace
COPY deployments /deployments

ENV DO_NOT_TRACK=1 \
    PREFECT_SERVER_ANALYTICS_ENABLED=false \
    PREFECT_SERVER_UI_STATIC_DIRECTORY=/home/stationcast/ui \
    NUMBA_CACHE_DIR=/home/stationcast/numba \
    STATIONCAST_WORKSPACE=/workspace
USER stationcast
WORKDIR /workspace
CMD ["stationcast", "run"]
