# Build from the repository's root: docker build --file deploy/Dockerfile --tag duocor .
FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/duocor \
    && /opt/duocor/bin/pip install --no-cache-dir --constraint constraints.txt ".[s3]"

FROM python:3.11-slim-bookworm
# restic takes the backups. The fonts are for names and messages in other scripts than Latin, Greek and Cyrillic, in PDFs.
RUN apt-get update \
    && apt-get install -y --no-install-recommends restic fonts-noto-core fonts-noto-cjk fonts-noto-color-emoji \
    && rm -rf /var/lib/apt/lists/*
RUN useradd --system --uid 10001 --user-group --home-dir /data duocor \
    && install -d -o duocor -g duocor -m 700 /data /scratch /backups
COPY --from=build /opt/duocor /opt/duocor
# An upload lies in TMPDIR while it is received, so that must be on disk and not in memory.
ENV PATH=/opt/duocor/bin:$PATH DUOCOR_PRODUCTION=1 DUOCOR_DATA_DIR=/data TMPDIR=/scratch
USER 10001
WORKDIR /data
VOLUME ["/data", "/scratch"]
EXPOSE 8000
ENTRYPOINT ["duocor"]
CMD ["run", "web", "--host", "0.0.0.0"]
