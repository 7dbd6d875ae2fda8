"""The command line, and all file and process work."""

import os

# Lossworks opens no connection that the user did not configure.
for _switch in (
    "GX_ANALYTICS_ENABLED",
    "PREFECT_SERVER_ANALYTICS_ENABLED",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY",
):
    os.environ[_switch] = "false"
os.environ.setdefault("DO_NOT_TRACK", "1")
