"""From a config to result files and MLflow. These modules are not public."""
