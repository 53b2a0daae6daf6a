# From the repository's root: docker build --file deploy/Dockerfile --tag hearthlog .

FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/hearthlog \
    && /opt/hearthlog/bin/pip install --no-cache-dir --compile --constraint requirements.lock .

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --home-dir /data --create-home hearthlog
COPY --from=build /opt/hearthlog /opt/hearthlog
ENV PATH=/opt/hearthlog/bin:$PATH \
    HEARTHLOG_DATA_DIR=/data/hearthlog \
    GATEWAY_HOST=0.0.0.0 \
    RATE_LIMIT_PER_MINUTE=600
USER 10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
ENTRYPOINT ["hearthlog"]
CMD ["up"]
