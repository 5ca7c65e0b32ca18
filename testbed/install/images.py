"""The VNFs' images."""

from dataclasses import asdict, dataclass

import docker

from controller.model.request import BUILT_IN_KINDS
from testbed.install.recipes import base_recipe, dockerfile_recipe
from testbed.install.system import STATE_DIR, load_state, locked, save_state, step


@dataclass(frozen=True)
class Images:
    tags: dict[str, str]
    ids_engine: str
    ids_note: str | None

    def tag(self, kind: str) -> str:
        return self.tags[kind]


def current_images() -> Images:
    return Images(**load_state(STATE_DIR / "images.json")["images"])


def ensure_images() -> Images:
    client = docker.from_env(version="auto", timeout=900)
    with locked("images"):
        base = base_recipe(None)
        runtime = dockerfile_recipe("runtime", base)
        kinds = [
            dockerfile_recipe(
                kind, runtime, arguments={"ENGINE": "suricata"} if kind == "snort" else None
            )
            for kind in BUILT_IN_KINDS
        ]
        for recipe in (base, runtime, *kinds):
            if not client.api.images(recipe.tag):
                with step(f"building the {recipe.name} image"):
                    recipe.build(client)
        images = Images({recipe.name: recipe.tag for recipe in kinds}, "Suricata", None)
        save_state(STATE_DIR / "images.json", {"images": asdict(images)})
    return images
