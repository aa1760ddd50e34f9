# One image for every service. From the repository's root: docker build --file infra/Dockerfile --tag mric .
FROM python:3.11-slim AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/mric && /opt/mric/bin/pip install --no-cache-dir --constraint constraints.txt ".[postgresql]"

FROM python:3.11-slim
# The home stays empty, so that several containers can make one volume of it at the same time.
RUN groupadd --gid 10001 mric \
    && useradd --uid 10001 --gid mric --no-create-home --home-dir /var/lib/mric mric \
    && install --directory --owner mric --group mric /var/lib/mric
COPY --from=build /opt/mric /opt/mric
# The installed package is read-only, so compiled code is cached in the home.
ENV PATH=/opt/mric/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    NUMBA_CACHE_DIR=/var/lib/mric/numba
USER 10001:10001
WORKDIR /var/lib/mric
CMD ["mric", "--help"]
