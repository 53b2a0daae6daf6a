from schemas.jobs import (
    DeleteJob,
    EndJob,
    JobDeleted,
    JobEnded,
    JobOutcome,
    JobSpec,
    JobStarted,
    JobSubmitted,
    RecordPromotion,
    StartJob,
    SubmitJob,
)
from services.sandbox.decider import JOB
from tests.support.deciders import given

SPEC = JobSpec(language="shell", code="true", timeout_secs=1)
DONE = JobOutcome(status="completed", exit_code=0)
CANCELED = JobOutcome(status="canceled", exit_code=137)
pending = given(JOB, JobSubmitted(spec=SPEC))


def test_a_job_is_submitted_and_started_once():
    pending.when(SubmitJob(id="j", spec=SPEC)).then_nothing()
    pending.when(StartJob(id="j")).then(JobStarted()).when(StartJob(id="j")).then_nothing()


def test_the_first_ending_is_the_only_one():
    canceled = pending.when(EndJob(id="j", outcome=CANCELED)).then(JobEnded(outcome=CANCELED))
    canceled.when(StartJob(id="j")).then_nothing()
    canceled.when(EndJob(id="j", outcome=DONE)).then_nothing()


def test_only_an_artifact_can_be_promoted():
    promotion = RecordPromotion(id="j", artifact_id="none", item_id="i")
    pending.when(promotion).then_refused("ARTIFACT_NOT_FOUND")


def test_a_deleted_job_takes_no_result_and_does_not_come_back():
    deleted = pending.when(DeleteJob(id="j")).then(JobDeleted())
    deleted.when(EndJob(id="j", outcome=DONE)).then_refused("JOB_NOT_FOUND")
    deleted.when(SubmitJob(id="j", spec=SPEC)).then_refused("JOB_NOT_FOUND")
