"""From a config to result files and MLflow. The commands and config keys are public; these modules are not."""
