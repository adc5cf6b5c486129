"""Files of samples. Only their headers are read until the samples are asked for."""
