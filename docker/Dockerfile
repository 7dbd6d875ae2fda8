# Build from the repository's root: docker build -f docker/Dockerfile .
FROM python:3.11-slim

COPY . /src
RUN pip install --no-cache-dir -c /src/requirements.lock "/src[dask,databases]" \
    && rm -rf /src \
    && useradd --create-home --uid 1000 lossworks \
    && install -d -o lossworks /project

# Compose may run the container as the owner of the project folder, who has no home in it.
ENV HOME=/tmp PREFECT_HOME=/tmp/prefect PREFECT_SERVER_UI_STATIC_DIRECTORY=/tmp/prefect-ui \
    PREFECT_SERVER_ANALYTICS_ENABLED=false DO_NOT_TRACK=1
USER lossworks
WORKDIR /project
CMD ["lossworks", "serve"]
