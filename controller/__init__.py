"""Decides where VNFs run. Only `controller.api` is public."""
