from service.broker import Publisher
from service.settings import Settings


def test_no_call_raises_with_no_broker_or_after_closing(tmp_path, caplog):
    publisher = Publisher(Settings(data_dir=tmp_path))
    for job_id in "abc":
        publisher.publish(job_id)
    assert (publisher.ping(), publisher.backlog()) == (False, None)
    publisher.close()
    publisher.publish("late")
    assert caplog.records[0].job_id == "a"
    assert "late" not in [record.job_id for record in caplog.records]
