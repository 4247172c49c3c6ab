"""Describe what MLflow should show of a launch and its trials, as plain data.

Nothing here imports MLflow. `tracking.sync` compares these views with what MLflow holds.
"""
