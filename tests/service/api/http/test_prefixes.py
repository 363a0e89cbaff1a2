from dataclasses import replace

import pytest

from tests.support.api import client_of, open_app
from tests.support.problems import case

REQUEST = case("four-sensors-2-bins")


def location(client, path, **headers):
    return client.post(path, json=REQUEST, headers=headers).headers["Location"].rpartition("/")[0]


def test_the_setting_holds_whether_or_not_the_proxy_strips_the_prefix(settings, database):
    with open_app(replace(settings, path_prefix="/ports/north/")) as app:
        client = client_of(app, settings.api_key)
        for path in ("/v1/jobs", "/ports/north/v1/jobs"):
            assert location(client, path, X_Forwarded_Prefix="/x") == "/ports/north/v1/jobs"
        assert client.get("/ports/north").headers["Location"] == "/ports/north/"
        assert client.get("/ports/northern/v1/jobs").status_code == 404


@pytest.mark.parametrize(
    ("header", "prefix"),
    [("/a/b/", "/a/b"), ("/v1", "/v1"), ("/", ""), ("//b", ""), ("http://b", ""), ("/..", "")],
)
def test_the_header_counts_only_if_it_is_a_plain_path(client, header, prefix):
    assert location(client, "/v1/jobs", **{"X-Forwarded-Prefix": header}) == f"{prefix}/v1/jobs"
