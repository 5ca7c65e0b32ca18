"""Saves the images that a fresh machine would build, since the VM has no network to build them."""

import subprocess
import sys

import docker

from controller.model.request import BUILT_IN_KINDS
from testbed.install import ids
from testbed.install.docker_engine import image_id
from testbed.install.recipes import base_recipe, dockerfile_recipe


def main(archive: str) -> None:
    base = base_recipe(None)
    runtime = dockerfile_recipe("runtime", base)
    recipes = [base, runtime]
    recipes += [dockerfile_recipe(kind, runtime) for kind in BUILT_IN_KINDS if kind != "snort"]
    suricata = ids.candidates(runtime, snort_image=None, snort_binary=None, try_package=False)[-1]
    assert suricata.recipe
    recipes.append(suricata.recipe)
    for recipe in recipes:
        if not image_id(recipe.tag):
            recipe.build(docker.from_env(version="auto", timeout=1800))
    subprocess.run(["docker", "save", "-o", archive, *(r.tag for r in recipes)], check=True)


if __name__ == "__main__":
    main(sys.argv[1])
