"""A program that was written against any release works with this one."""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.releases.interface import DEMAND, interface

FOLDER = Path(__file__).parent
RELEASES = sorted(path.stem for path in FOLDER.glob("*.txt"))
DIGESTS = {
    "1.0.0.db.gz": "08803b3b4f8a732381b32ce2ae3c7d126c4fbb7a467d1c6718218eba10991e35",
    "1.0.0.json": "8ab6a1efce232c380f0f86099872d05be8c6fbae04dc74155008f73f34e8969c",
    "1.0.0.txt": "0d3fa48f56977a7b9d3a4e80f04e26a1456c3bb2121a97db1c515c14470cf5ef",
    "1.1.0.db.gz": "9e3d2ab3c86ae531d966f23ab59ce017ca48713ba754fe59a9e3948e90763b5c",
    "1.1.0.json": "be9937d85664b0ab0b69cac5baf1d43f92e92e82d952495d0591e33c3a4b5bc6",
    "1.1.0.txt": "4f94d4c78b8467f32f3cdce51f102c8749e2693985f5a792cc6005eccfd12cee",
    "1.2.0.db.gz": "8be58e58a36602beb03e2a03478e993edf6af6d31604b8aa9ee7bbdae1cd8bd3",
    "1.2.0.json": "4e3f3025316c3497449cbf80dcee2bf3d85db5605c509d1789c86435b85901d6",
    "1.2.0.txt": "b20cc90b7fc0b469c840263591fd28f7d7b80289b3b56c208b27234d9b31f59d",
}


@pytest.fixture(scope="module")
def today():
    return set(interface())


def released(release):
    return set((FOLDER / f"{release}.txt").read_text().splitlines())


@pytest.mark.parametrize("release", RELEASES)
def test_everything_that_a_release_offered_is_still_offered(release, today):
    assert sorted(line for line in released(release) - today if not line.startswith(DEMAND)) == []


@pytest.mark.parametrize("release", RELEASES)
def test_nothing_that_a_release_offered_demands_more_now(release, today):
    then = released(release)
    demands = [line.removeprefix(DEMAND) for line in today - then if line.startswith(DEMAND)]
    assert [line for line in demands if line.partition(": ")[0] in then] == []


def test_the_wsgi_app_is_where_servers_look_for_it(tmp_path):
    script = (
        "from service.api.wsgi import app; print(app.test_client().get('/healthz').status_code)"
    )
    environment = os.environ | {"CARGOSIEVE_DATA_DIR": str(tmp_path)}
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert printed.split()[-1] == "200"


def test_what_a_release_left_is_never_rewritten():
    files = [path for release in RELEASES for path in FOLDER.glob(f"{release}.*")]
    assert {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in files} == DIGESTS
