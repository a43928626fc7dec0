# From the repository's root: docker build -f docker/Dockerfile -t famrisk .
# BASE is a Debian-like image whose python3 is 3.11 or later and has venv.
ARG BASE=docker.io/library/python:3.12-slim
FROM ${BASE}

# With a folder wheels/ beside pyproject.toml, the build needs no network.
RUN --mount=type=bind,target=/source \
    python3 -m venv /opt/venv \
    && if [ -d /source/wheels ]; then export PIP_NO_INDEX=1 PIP_FIND_LINKS=/source/wheels; fi \
    && /opt/venv/bin/pip install --quiet --no-cache-dir --disable-pip-version-check "/source[s3]" \
    && mkdir /opt/famrisk \
    && cp -r /source/flows /source/deploy/dask_keys.py /opt/famrisk/ \
    && chmod -R a+rX,go-w /opt/famrisk

# The owner of the mounted folders on the host. New named volumes take their owner from these folders.
ARG UID=1000
RUN useradd --uid "${UID}" --non-unique --no-log-init --create-home famrisk \
    && install -d -o famrisk -g famrisk -m 700 /runs /keys /home/famrisk/.cache /home/famrisk/.prefect

# The install is read-only to this user, so what Numba and Prefect write goes to the home folder.
ENV PATH=/opt/venv/bin:$PATH \
    PYTHONPATH=/opt/famrisk \
    PYTHONUNBUFFERED=1 \
    HOME=/home/famrisk \
    NUMBA_CACHE_DIR=/home/famrisk/.cache/numba \
    PREFECT_UI_STATIC_DIRECTORY=/home/famrisk/.prefect/ui \
    DO_NOT_TRACK=1 \
    PREFECT_SERVER_ANALYTICS_ENABLED=false \
    PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT=false
USER ${UID}
WORKDIR /runs
CMD ["famrisk", "--help"]
