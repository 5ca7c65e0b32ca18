import contextlib
import shutil
import subprocess

import docker
import pytest

from controller.model.request import BUILT_IN_KINDS
from testbed.install import ids, images, recipes
from testbed.install.images import ImageSources, current_images, ensure_images, images_ready
from testbed.install.ryu import ryu_python

PARENT = recipes.Recipe("runtime", "parent:1", print)


def test_a_tag_follows_its_inputs_and_not_our_code(tmp_path, monkeypatch):
    shutil.copytree(recipes.VNF_IMAGES_DIR / "nat", tmp_path / "nat")
    first = recipes.dockerfile_recipe("nat", PARENT).tag
    assert recipes.dockerfile_recipe("nat", recipes.Recipe("", "parent:2", print)).tag != first
    monkeypatch.setattr(recipes, "VNF_IMAGES_DIR", tmp_path)
    (tmp_path / "nat/function.py").write_text("changed = True")
    assert recipes.dockerfile_recipe("nat", PARENT).tag == first
    (tmp_path / "nat/Dockerfile").write_text("FROM scratch")
    assert recipes.dockerfile_recipe("nat", PARENT).tag != first


def test_every_snort_comes_before_suricata(tmp_path, monkeypatch):
    (tmp_path / "snort").touch(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    found = ids.candidates(PARENT, snort_image=None, snort_binary="/gone", try_package=True)
    assert [(candidate.origin, bool(candidate.recipe)) for candidate in found] == [
        ("Snort from /gone", False),
        ("the distribution's Snort", True),
        (f"Snort from {tmp_path}/snort", True),
        ("the distribution's Suricata", True),
    ]


def test_the_note_gives_the_reason_and_the_way_to_get_snort():
    assert images._note("Snort 3.1", []) is None
    note = images._note("Suricata 7.0", ["Cannot use it."])
    assert all(part in note for part in ("Suricata 7.0", "Cannot use it.", "--snort-binary"))


@pytest.mark.emulation
@pytest.mark.unmeasured
def test_a_second_run_builds_and_tests_nothing(capsys):
    first = ensure_images()
    capsys.readouterr()
    assert images_ready()
    assert ensure_images() == first == current_images()
    assert capsys.readouterr().err == ""
    assert set(first.tags) == set(BUILT_IN_KINDS)


@pytest.mark.emulation
@pytest.mark.unmeasured
def test_a_binary_that_is_no_snort_is_passed_over_once_with_the_reason(tmp_path, capsys):
    impostor = tmp_path / "my programs" / "snort"
    impostor.parent.mkdir()
    shutil.copy("/bin/echo", impostor)
    sources = ImageSources(images.saved_sources().base_image, snort_binary=str(impostor))
    try:
        chosen = ensure_images(sources, tmp_path)
        assert f"Cannot use Snort from {impostor}: Snort does not tell" in chosen.ids_note
        assert "/opt/snort/daq -V" in chosen.ids_note  # its echo shows that the bundle ran
        capsys.readouterr()
        assert ensure_images(state_dir=tmp_path) == chosen
        assert capsys.readouterr().err == ""
    finally:
        with contextlib.closing(docker.from_env(version="auto")) as client:
            client.images.remove(images._plan(sources)[1][0].recipe.tag)


@pytest.mark.emulation
@pytest.mark.unmeasured
def test_ryu_has_an_environment_of_its_own():
    code = "import ryu, ryu.ofproto.ofproto_v1_3_parser; print(ryu.version)"
    assert subprocess.check_output([ryu_python(), "-c", code], text=True) == "4.34\n"
