import pytest

from tests.support.browser import NoChromiumError, chromium
from tests.support.console import Console
from tests.support.servers import running_service


# Playwright holds this thread's event loop while it runs, so it must end with the module.
@pytest.fixture(scope="module")
def browser():
    try:
        with chromium() as started:
            yield started
    except NoChromiumError as error:
        pytest.skip(str(error))


@pytest.fixture(scope="module")
def service(browser, tmp_path_factory):
    """Two API processes, so that no page counts on what one of them has in memory."""
    with running_service(tmp_path_factory.mktemp("console"), api_processes=2) as started:
        yield started


@pytest.fixture
def visitor(browser, service):
    """A user who has not signed in. The test fails if the browser had anything to complain of."""
    with browser.new_context(locale="en-US", timezone_id="UTC") as context:
        console = Console(context, service)
        yield console
        assert console.complaints() == []


@pytest.fixture
def console(visitor):
    return visitor.sign_in()
