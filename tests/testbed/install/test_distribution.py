import pytest

from controller.model.errors import OlaiaError
from testbed.install.distribution import (
    Distribution,
    distribution_of,
    portable_settings,
    sources_from_indexes,
)


@pytest.mark.parametrize(
    ("release", "expected"),
    [
        ({"ID": "debian", "VERSION_CODENAME": "trixie"}, ("debian", "trixie")),
        ({"ID": "ubuntu", "UBUNTU_CODENAME": "noble"}, ("ubuntu", "noble")),
        ({"VERSION_CODENAME": "vera", "UBUNTU_CODENAME": "jammy"}, ("ubuntu", "jammy")),
    ],
)
def test_the_release_is_recognised(release, expected):
    assert distribution_of(release) == Distribution(*expected)


def test_another_distribution_is_named_in_the_error():
    with pytest.raises(OlaiaError, match="this is Fedora"):
        distribution_of({"ID": "fedora", "NAME": "Fedora", "VERSION_CODENAME": ""})


def test_only_ubuntus_own_archives_are_used_and_always_with_universe():
    indexes = (
        "Docker|noble|noble|https://vendor.example/ubuntu/\n"
        "Ubuntu|noble-security|noble|http://security.example/ubuntu/\n"
        "Ubuntu|noble|noble|cdrom://Ubuntu/\n"
        "Ubuntu|noble|noble|http://mirror.example/ubuntu/\n"
        "Ubuntu|noble-proposed|noble|http://mirror.example/ubuntu/\n"
    )
    assert sources_from_indexes(indexes, Distribution("ubuntu", "noble")) == [
        "deb http://mirror.example/ubuntu/ noble main universe",
        "deb http://security.example/ubuntu/ noble-security main universe",
    ]


def test_a_cloud_images_mirror_list_and_a_suite_called_stable_are_resolved(tmp_path):
    mirrors = tmp_path / "debian.list"
    mirrors.write_text("https://mirror.example/debian\tpriority:1\n")
    indexes = f"Debian|stable|trixie|mirror+file:{mirrors}/\n"
    assert sources_from_indexes(indexes, Distribution("debian", "trixie")) == [
        "deb https://mirror.example/debian trixie main"
    ]


def test_proxies_carry_over_and_the_hosts_own_programs_do_not():
    proxies = [
        'Acquire::http::Proxy "http://p.example:3142";',
        'Acquire::https::Proxy::a.b "DIRECT";',
    ]
    others = ['Acquire::http::Proxy-Auto-Detect "/usr/bin/find";', 'DPkg::Post-Invoke:: "x";']
    assert portable_settings("\n".join(others + proxies)) == proxies
