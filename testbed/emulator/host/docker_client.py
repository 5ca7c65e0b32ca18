"""The connection to Docker."""

from collections.abc import Iterator
from contextlib import contextmanager

import docker
import requests

from controller.model.errors import OlaiaError


@contextmanager
def docker_errors() -> Iterator[None]:
    try:
        yield
    except docker.errors.APIError as error:
        raise OlaiaError(f"Docker refused: {error.explanation}") from error
    except (docker.errors.DockerException, requests.RequestException) as error:
        raise OlaiaError(
            "Docker does not answer. Once it runs again, `sudo olaia clean` removes what is left"
        ) from error


def connect() -> docker.DockerClient:
    with docker_errors():
        return docker.from_env(version="auto", timeout=120, max_pool_size=16)
