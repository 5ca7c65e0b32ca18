import os
import re

import pytest

from controller.model.errors import InputError
from testbed.catalog.ids_rules import rules_label
from testbed.catalog.rule_files import read_rules

RULE = 'alert udp any any -> any any (msg:"a (b); # $c"; sid:1;)'.replace("(b);", r"(b)\;")


@pytest.fixture
def save(tmp_path):
    def save(text, name="my.rules", encoding="utf-8"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text, encoding)
        return tmp_path / name

    return save


def rule(sid, header="any any -> any any"):
    return f"alert tcp {header} (sid:{sid};)\n"


@pytest.mark.parametrize(
    ("definitions", "written", "expanded"),
    [
        ("", "$SIP_SERVERS $FILE_DATA_PORTS", "any [80,110,143]"),
        ("", "any !$SHELLCODE_PORTS", "any 80"),
        ("", "!$HOME_NET any", "!10.128.0.0/9 any"),
        ("", "!$EXTERNAL_NET any", "10.128.0.0/9 any"),
        ("", "[$HOME_NET,!$DNS_SERVERS] any", "!10.128.0.0/9 any"),
        ("ipvar HOME_NET 10.0.0.0/8", "!$HTTP_SERVERS any", "!10.0.0.0/8 any"),
        ("ipvar EXTERNAL_NET !$HOME_NET\nvar HOME_NET ::1", "!$EXTERNAL_NET any", "::1 any"),
        ('var A "[1.1.1.1, 2.2.2.2]" # two', "[::1,!$A] any", "[::1,!1.1.1.1,!2.2.2.2] any"),
        ("portvar P 1\nportvar P [$P,2:3]", "any $(P)", "any [1,2:3]"),
        ("portvar HTTP_PORTS [$HTTP_PORTS,\\\n 81]", "any $HTTP_PORTS", "any [80,81]"),
        ("", "$(NET:-1.1.1.1) any", "1.1.1.1 any"),
    ],
)
def test_variables_are_expanded(save, definitions, written, expanded):
    (found,) = read_rules(save(f"{definitions}\n{rule(1, f'{written} -> any any')}")).rules
    assert (found.text, found.fault) == (rule(1, f"{expanded} -> any any").strip(), None)


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        (rule(2, "$LAB any -> any any"), "$LAB is not defined"),
        (rule(2, "$A any -> any any") + "var A $B\nvar B $A", "defined by itself"),
        (rule(2, "any !$P -> any any") + "portvar P any", "nothing to match"),
        ("alert tcp any any -> any any (sid:2;", "closing bracket"),
        ("alret tcp any any -> any any (sid:2;)", "'alret' starts no rule"),
    ],
)
def test_a_bad_rule_has_its_line_and_spoils_no_other(save, text, fault):
    first, bad, last = read_rules(save(f"{rule(1)}\n# note\n{text}\n{rule(3)}")).rules
    assert (first.fault, bad.line, last.fault) == (None, 4, None)
    assert fault in bad.fault


@pytest.mark.parametrize(
    "text",
    [
        RULE + " # why",
        RULE.replace(" any", "\xa0any"),
        RULE.replace("(msg", "(\\\nmsg"),
        RULE.replace("(msg", "(\n  # a comment\n  msg").replace("sid:1;", "\n  sid:1; # one\n"),
        f"#begin\n{rule(5)}#end\n/*\n{rule(6)}*/\n{RULE}",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_rule_is_the_same_however_it_is_laid_out(save, text, encoding):
    (found,) = read_rules(save(text.replace("\n", "\r\n"), encoding=encoding)).rules
    assert (found.text.replace(" ", ""), found.fault) == (RULE.replace(" ", ""), None)


def test_a_stock_configuration_gives_its_rules_and_says_what_it_leaves(save):
    save(rule(1, "$HOME_NET any -> any any") + "include b.rules", "rules/a.rules")
    included = save(f"\n{rule(2)}include ../etc/snort.conf", "rules/b.rules")
    conf = save(
        "ipvar HOME_NET 10.0.0.0/8\nvar RULE_PATH ../rules\nconfig classification: a,a,1\n"
        "preprocessor bo\noutput alert_fast: \\\n x\ninclude $RULE_PATH/a.rules\n",
        "etc/snort.conf",
    )
    read, label = read_rules(conf), rules_label(str(conf))
    assert [(r.path.name, r.line) for r in read.rules] == [("a.rules", 1), ("b.rules", 2)]
    assert "10.0.0.0/8" in read.rules[0].text
    assert [note.rpartition(": ")[2] for note in read.notes] == [f"{conf}, line 4, and 1 more."]
    assert str(included) in read.files
    included.write_text(rule(3))
    assert rules_label(str(conf)) != label


def test_a_folder_gives_each_rules_file_once_and_the_latest_revision(save, tmp_path):
    save(rule("1; rev:2", "$LAB any -> any any") + "include z.RULES", "a.rules")
    save("ipvar LAB ::1\n" + rule("1; rev:1") + rule(2), "z.RULES")
    for other in ("LICENSE", "._a.rules"):
        save("no rule", other)
    read = read_rules(tmp_path)
    assert [r.text + "\n" for r in read.rules] == [rule("1; rev:2", "::1 any -> any any"), rule(2)]
    assert "z.RULES, line 2." in read.notes[0]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("include none.rules", "none.rules: cannot read it"),
        ("include $NOWHERE/a.rules", "$NOWHERE is not defined"),
        ("include pipe", "it is a pipe"),
        ("include empty", "no file that ends in .rules"),
        ("ipvar HOME_NET", "give a name and a value"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_line(save, tmp_path, line, cause):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "empty").mkdir()
    with pytest.raises(InputError, match=rf"my\.rules, line 2: .*{re.escape(cause)}"):
        read_rules(save(f"\n{line}\n"))


@pytest.mark.emulation
def test_an_include_is_read_as_the_user_who_typed_sudo(sudo_home):
    (sudo_home / "my.rules").write_text("include roots.rules")
    (sudo_home / "roots.rules").touch(0o600)
    with pytest.raises(InputError, match=r"line 1: .*roots\.rules: cannot read it"):
        read_rules(sudo_home / "my.rules")
