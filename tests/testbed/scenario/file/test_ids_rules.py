import pytest

from controller.model.errors import InputError
from testbed.catalog.ids_rules import rules_label, rules_text
from testbed.scenario.file.reader import dump_scenario, parse_scenario
from vnf_images.snort.rule_sets import generated_rules

RULE = "alert udp any any -> any any (sid:1;)\n"


@pytest.fixture
def read(samples, tmp_path):
    def with_rules(name):
        text = samples["scenario"].replace("kind: snort,", f"kind: snort, rules: {name},")
        scenario = parse_scenario(text, tmp_path / "s.yaml")
        assert parse_scenario(dump_scenario(scenario), tmp_path / "run/s.yaml") == scenario
        return scenario.requests[0].vnfs[0].rules

    return with_rules


def test_a_built_in_set_is_named(read, tmp_path):
    (tmp_path / "full").mkdir()  # a folder, such as a run's, is no rules file
    assert (read("light"), read("full")) == (None, "full")
    assert (rules_text(None), rules_text("full")) == (None, generated_rules())
    assert (rules_label(None), rules_label("full")) == ("light", "full")


@pytest.mark.parametrize("name", ["light", "full"])
def test_a_file_wins_over_the_set_of_its_name(read, save, name):
    save(RULE, name)
    assert rules_text(read(name)) == RULE.strip()


def test_a_misspelt_set_is_told_the_names(read):
    with pytest.raises(InputError, match=r"line 23.*cannot find.*sets are light and full"):
        read("ful")


def test_a_files_label_follows_its_content_and_not_its_encoding(save):
    label = rules_label(save(RULE, "my.rules"))
    assert label.startswith("my.rules (")
    assert rules_label(save(RULE.replace("\n", "\r\n").encode("utf-16"), "my.rules")) == label
    assert rules_label(save(RULE.replace("udp", "tcp"), "my.rules")) != label
