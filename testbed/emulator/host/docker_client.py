"""The connection to Docker."""

from collections.abc import Iterator
from contextlib import contextmanager

import docker
import requests

from controller.model.errors import OlaiaError
from testbed.common.invocation import olaia_command


@contextmanager
def docker_errors() -> Iterator[None]:
    """Turn the SDK's errors into ours."""
    try:
        yield
    except docker.errors.APIError as error:
        raise OlaiaError(f"Docker refused: {error.explanation}") from error
    except (docker.errors.DockerException, requests.RequestException) as error:
        clean = olaia_command("clean", sudo=True)
        raise OlaiaError(
            f"Docker does not answer. Once it runs again, `{clean}` removes what is left"
        ) from error


def connect() -> docker.DockerClient:
    with docker_errors():
        return docker.from_env(version="auto", timeout=120, max_pool_size=16)
