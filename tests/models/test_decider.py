from msgspec.structs import replace

from schemas.connections import (
    ChangeConnection,
    ConnectionChanged,
    ConnectionConfig,
    ConnectionCreated,
    ConnectionDeleted,
    ConnectionTested,
    CreateConnection,
    ModelServer,
    RecordConnectionTest,
)
from services.connections.decider import CONNECTION
from tests.support.deciders import given

SERVER = ModelServer(base_url="http://one.invalid", secret="reference", allow_private=True)
CONFIG = ConnectionConfig(name="One", server=SERVER, default_model="m", is_enabled=True)
added = given(CONNECTION, ConnectionCreated(config=CONFIG))


def test_repeats_change_nothing():
    added.when(CreateConnection(id="c", config=CONFIG)).then_nothing()
    added.when(ChangeConnection(id="c", name="One", base_url=SERVER.base_url)).then_nothing()


def test_an_administrators_leave_covers_only_the_address_that_they_chose():
    renamed = ConnectionChanged(config=replace(CONFIG, name="Two"))
    added.when(ChangeConnection(id="c", name="Two")).then(renamed)
    moved = replace(SERVER, base_url="http://two.invalid", allow_private=False)
    change = ChangeConnection(id="c", base_url=moved.base_url)
    added.when(change).then(ConnectionChanged(config=replace(CONFIG, server=moved)))


def test_a_test_of_an_older_key_is_not_recorded():
    test = RecordConnectionTest(id="c", server=SERVER, models_available=3)
    added.when(test).then(ConnectionTested(models_available=3))
    rekeyed = added.when(ChangeConnection(id="c", secret=None)).then(ConnectionChanged)
    rekeyed.when(test).then_nothing()


def test_a_deleted_connection_does_not_come_back():
    deleted = given(CONNECTION, ConnectionDeleted())
    deleted.when(CreateConnection(id="c", config=CONFIG)).then_refused("LLM_CONNECTION_NOT_FOUND")
