import json
import logging

import pytest

from service import logs
from service.settings import Settings

SETTINGS = Settings(
    api_key="an-operators-key",
    database_url="postgresql://me:long%40password@db/name",
    broker_url="redis://:short@broker/0",
)


@pytest.fixture
def log():
    """A logger whose `lines` are what it wrote."""
    logger, handler = logging.Logger("test"), logging.Handler()
    logger.lines = []
    handler.setFormatter(logs.JsonFormatter("test", logs.secrets_of(SETTINGS)))
    handler.emit = lambda record: logger.lines.append(handler.format(record))
    logger.addHandler(handler)
    return logger


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("the key an-operators-key is wrong", "the key *** is wrong"),
        (SETTINGS.database_url, "postgresql+psycopg://me:***@db/name"),
        ("tried long@password", "tried ***"),
        ("at redis://:short@broker/0 now", "at redis://:***@broker/0 now"),
        ("redis://:with@sign@broker", "redis://:***@broker"),
        ("host=db password=abc user=me", "host=db password=*** user=me"),
        ("Authorization: Bearer abc", "Authorization: Bearer ***"),
        ("/#key=abc", "/#key=***"),
        ("got csk_abc_def", "got csk_***"),
        ("a short wait at http://127.0.0.1:8000/", "a short wait at http://127.0.0.1:8000/"),
    ],
)
def test_secrets_are_hidden_in_messages_and_in_fields(log, text, shown):
    log.info("%s", text, extra={"cause": text})
    line = json.loads(log.lines[0])
    assert line["message"] == line["cause"] == shown


def test_bound_ids_follow_into_a_thread_and_end_with_their_block(log):
    with logs.bound(request_id="r"), logs.bound(job_id="j"):
        logs.thread(log.info, "inside").join()
    log.info("outside")
    inside, outside = map(json.loads, log.lines)
    assert (inside["request_id"], inside["job_id"]) == ("r", "j")
    assert not {"request_id", "job_id"} & outside.keys()


def test_every_line_is_one_line_of_strict_json(log):
    log.info("two\nlines \x1b[2J", extra={"gap": float("inf"), "count": 3})
    assert log.lines[0].isprintable()
    line = json.loads(log.lines[0], parse_constant=pytest.fail)
    assert (line["gap"], line["count"]) == ("inf", 3)
