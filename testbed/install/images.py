"""The VNFs' images: builds those that are missing, and remembers which IDS engine won."""

import contextlib
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from controller.model.errors import InputError, OlaiaError
from controller.model.request import BUILT_IN_KINDS
from testbed.common.invocation import olaia_command
from testbed.install import ids
from testbed.install.distribution import host_distribution
from testbed.install.docker_engine import image_id
from testbed.install.recipes import Recipe, base_recipe, dockerfile_recipe
from testbed.install.system import STATE_DIR, load_state, locked, save_state, say, step

_STATE_FILE = "images.json"


@dataclass(frozen=True)
class ImageSources:
    """What the user has named in place of the defaults. It holds until they name others."""

    base_image: str | None = None
    snort_binary: str | None = None
    snort_image: str | None = None


@dataclass(frozen=True)
class Images:
    tags: dict[str, str]
    ids_engine: str  # name and version
    ids_note: str | None  # why this is not the engine that was wanted, and what to do

    def tag(self, kind: str) -> str:
        if kind not in self.tags:
            raise OlaiaError(f"there is no image for VNFs of kind {kind!r}")
        return self.tags[kind]


def current_images(state_dir: Path = STATE_DIR) -> Images:
    """What the last ensure_images chose."""
    state = load_state(state_dir / _STATE_FILE)
    if "images" not in state:
        set_up = olaia_command("setup", sudo=True)
        raise OlaiaError(f"the VNF images are not built yet: run `{set_up}`")
    return Images(**state["images"])


def saved_sources(state_dir: Path = STATE_DIR) -> ImageSources:
    return ImageSources(**load_state(state_dir / _STATE_FILE).get("sources", {}))


def images_ready(sources: ImageSources | None = None, state_dir: Path = STATE_DIR) -> bool:
    """Whether ensure_images would have nothing to build or test."""
    verdicts = load_state(state_dir / _STATE_FILE).get("verdicts", {})
    plain, candidates = _plan(sources or saved_sources(state_dir))
    for candidate in candidates:
        verdict = verdicts.get(candidate.verdict_key, {})
        if candidate.recipe and "fault" not in verdict:
            recipes = [*plain.values(), candidate.recipe]
            return "engine" in verdict and all(image_id(recipe.tag) for recipe in recipes)
    return False


def ensure_images(sources: ImageSources | None = None, state_dir: Path = STATE_DIR) -> Images:
    """Giving `sources` replaces the saved ones, and gives engines that failed another try."""
    with locked("images", state_dir), _docker_client() as client:
        verdicts = load_state(state_dir / _STATE_FILE).get("verdicts", {})
        if sources:
            verdicts = {key: verdict for key, verdict in verdicts.items() if "engine" in verdict}
            _pull_named_images(client, sources)
        sources = sources or saved_sources(state_dir)
        plain, candidates = _plan(sources)
        for recipe in plain.values():
            _build(client, recipe)
        winner, engine, faults = _choose_engine(client, candidates, verdicts)
        tags = {kind: recipe.tag for kind, recipe in {**plain, "snort": winner}.items()}
        images = Images(tags, engine, _note(engine, faults))
        state = {"sources": asdict(sources), "verdicts": verdicts, "images": asdict(images)}
        if state != load_state(state_dir / _STATE_FILE):
            save_state(state_dir / _STATE_FILE, state)
    return images


@contextlib.contextmanager
def _docker_client() -> Iterator[Any]:
    import docker

    try:
        with contextlib.closing(docker.from_env(version="auto", timeout=1800)) as client:
            yield client
    except docker.errors.DockerException as error:
        raise OlaiaError(f"Docker: {_explain(error)}") from error


def _plan(sources: ImageSources) -> tuple[dict[str, Recipe], list[ids.Candidate]]:
    runtime = dockerfile_recipe("runtime", base_recipe(sources.base_image))
    plain = {kind: dockerfile_recipe(kind, runtime) for kind in BUILT_IN_KINDS if kind != "snort"}
    candidates = ids.candidates(
        runtime,
        snort_image=sources.snort_image,
        snort_binary=sources.snort_binary,
        # Debian dropped its package after version 11. A named base may be Ubuntu.
        try_package=bool(sources.base_image) or host_distribution().family == "ubuntu",
    )
    return plain, candidates


def _pull_named_images(client: Any, sources: ImageSources) -> None:
    for name in (sources.base_image, sources.snort_image):
        if name and not image_id(name):
            try:
                with step(f"pulling {name}"):
                    client.images.pull(name)
            except OSError as error:  # the SDK's errors are of this kind
                raise InputError(f"cannot get the image {name}: {_explain(error)}") from error


def _build(client: Any, recipe: Recipe) -> None:
    if not image_id(recipe.tag):
        if recipe.parent:
            _build(client, recipe.parent)
        with step(f"building the {recipe.name} image"):
            recipe.build(client)


def _choose_engine(
    client: Any, candidates: list[ids.Candidate], verdicts: dict[str, dict[str, str]]
) -> tuple[Recipe, str, list[str]]:
    """The first that passes, its name, and what was wrong with those before it."""
    faults = []
    for candidate in candidates:
        recipe, key = candidate.recipe, candidate.verdict_key
        if recipe is None:
            faults.append(f"{candidate.origin} is not there any more.")
            continue
        verdict = verdicts.get(key, {})
        if not verdict or ("engine" in verdict and not image_id(recipe.tag)):
            verdict = verdicts[key] = _try(client, recipe, candidate.origin)
        if "engine" in verdict:
            return recipe, verdict["engine"], faults
        faults.append(f"Cannot use {candidate.origin}: {verdict['fault'].rstrip('.')}.")
    raise OlaiaError("no IDS engine works. " + "\n".join([*faults, ids.how_to_get_snort()]))


def _try(client: Any, recipe: Recipe, origin: str) -> dict[str, str]:
    try:
        _build(client, recipe)
        with step(f"testing {origin}"):
            return {"engine": ids.self_test(client, recipe.tag)}
    except (OlaiaError, OSError) as error:
        say(_explain(error))
        return {"fault": " ".join(_explain(error).split())[-400:]}


def _note(engine: str, faults: list[str]) -> str | None:
    if engine.startswith("Snort"):
        return " ".join(faults) or None
    reasons = faults or ["The distribution has no Snort package, and there is none on PATH."]
    advice = "To use a Snort of yours, give set-up --snort-binary FILE or --snort-image IMAGE."
    return " ".join([f"{engine} runs in place of Snort, on the same rules.", *reasons, advice])


def _explain(error: Exception) -> str:
    return str(getattr(error, "explanation", None) or error)
