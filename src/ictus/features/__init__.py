"""From recordings to the networks' inputs."""
