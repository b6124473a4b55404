"""Arrays, kernels, worker processes, files, errors and limits: what every other part uses."""
