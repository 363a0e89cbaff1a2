import math

import pytest

from cargosieve.problems.queues import Capacity, Station, erlang_c


def test_two_servers_queue_as_the_textbook_says():
    station = Station(Capacity(2, 5), arrivals=9)
    assert station.wait(1) / 60 * 9 == pytest.approx(7.674, abs=5e-4)
    assert station.utilization(1) == pytest.approx(0.9)


def test_fourteen_servers_make_the_published_share_wait():
    assert erlang_c(14, 200 / 20) == pytest.approx(0.1741319, abs=5e-8)


def test_one_server_has_the_pollaczek_khinchine_mean_and_an_exponential_tail():
    assert Station(Capacity(1, 10, 0.25), 8).wait(1) == pytest.approx(60 * 0.8 / 2 * 1.25 / 2)
    assert Station(Capacity(1, 10), 8).wait_95(1) == pytest.approx(60 * math.log(0.8 / 0.05) / 2)
    assert Station(Capacity(1, 10), 8).wait_95(0.05) == 0


@pytest.mark.parametrize("units", [1, 3, 500, 10_000])
@pytest.mark.parametrize("minutes", [1e-6, 5, 1e5])
def test_a_wait_turns_into_the_load_that_causes_it(units, minutes):
    station = Station(Capacity(units, 2), 1000)
    wait = station.wait(station.load_at_wait(minutes))
    assert minutes * (1 - 1e-6) <= wait <= minutes


def test_a_full_or_absent_station_has_no_end_to_its_queue():
    assert Station(Capacity(2, 5), 10).wait(1) == math.inf
    absent = Station(Capacity(0, 5), 10)
    assert (absent.wait(0), absent.utilization(0), absent.load_at_wait(30)) == (0, 0, 0)
    assert absent.wait(0.1) == absent.utilization(0.1) == math.inf
