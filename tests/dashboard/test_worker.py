import threading

from pepicodash.dashboard.jobs.worker import Worker


def test_an_old_job_is_cancelled_and_its_late_answer_never_shows():
    worker, seen = Worker(), []
    started, go_on = threading.Event(), threading.Event()

    def slow(progress, cancel):
        started.set()
        go_on.wait()
        seen.append(("cancelled", cancel.is_set()))
        return "old"

    worker.submit(slow, seen.append, seen.append)
    started.wait()
    worker.submit(lambda *_: seen.append("skipped"), seen.append, seen.append)
    worker.submit(lambda *_: "new", seen.append, seen.append)
    assert worker.busy and not worker.wait(0)
    go_on.set()
    assert worker.wait() and not worker.busy
    assert seen == [("cancelled", True), "new"]


def test_errors_of_the_work_and_of_its_callback_are_reported():
    worker, errors = Worker(), []
    worker.submit(lambda *_: 1 / 0, errors.append, errors.append)
    worker.wait()
    worker.submit(lambda *_: {}, lambda value: value["missing"], errors.append)
    worker.wait()
    assert [type(error) for error in errors] == [ZeroDivisionError, KeyError]


def test_a_held_outcome_waits_for_release(until):
    worker, seen, threads = Worker(), [], []
    worker.hold()
    worker.submit(lambda *_: threads.append(threading.current_thread()), seen.append, seen.append)
    until(lambda: threads, "the job")[0].join()
    assert seen == []
    worker.release()
    assert seen == [None]


def test_a_message_sent_while_held_shows_on_release():
    worker, seen, reported = Worker(), [], threading.Event()

    def work(progress, cancel):
        progress(0.5, "Compiling")
        reported.set()
        cancel.wait()

    worker.hold()
    worker.submit(work, seen.append, seen.append, lambda *report: seen.append(report))
    reported.wait()
    assert seen == []
    worker.release()
    assert worker.cancel() and seen == [(0.5, "Compiling")]
