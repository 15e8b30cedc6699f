"""What the gateway and the server agree on over HTTP."""

STREAMS_PATH = "api/v1/streams/"
CONTENT_TYPE = "application/octet-stream"
MAX_BATCH_BYTES = 2**20
