"""Show a launch in MLflow. This is the only package that imports MLflow.

The launch folder is the truth. `views` says what MLflow should show of it, and `sync` sends the
difference in the background. Other packages use:

    publisher   bring MLflow and results.csv up to date with a launch
    live        send the curves of the trials that are training
    recovery    mark the trials of a killed worker as interrupted
    store       where runs are tracked
    model       a detector as a logged model (stored models name this module)
    removal     delete what a launch wrote to MLflow
    ui          serve the MLflow UI
"""

import os

# MLflow reads these on import. Without the first two it calls hosts that nobody asked for.
os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
os.environ["MLFLOW_MODEL_CATALOG_URI"] = ""
for _name, _value in {
    "MLFLOW_CONFIGURE_LOGGING": "false",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    # A server that is down must not hold up training: ictus sends what it missed later.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "20",
}.items():
    os.environ.setdefault(_name, _value)
