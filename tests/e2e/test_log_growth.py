import nats

from tests.support.waiting import eventually_async


async def test_a_late_turn_takes_no_more_of_the_log_than_an_early_one(stack, chat):
    sizes = []

    async def measure(message):
        sizes.append(len(message.data))

    watcher = await nats.connect(stack.nats_url.split(","))
    try:
        await watcher.subscribe(f"live.event.*.*.chat.{chat.id}.*", cb=measure)
        await watcher.flush()
        assert chat.patch("/history-config", messageLimit=1000).is_success
        for _ in range(40):
            chat.say("A message of a fair length, which every later prompt quotes again. " * 3)
        await eventually_async(lambda: len(sizes) == 1 + 2 * 40)
    finally:
        await watcher.close()

    fifth_turn, last_turn = sum(sizes[9:11]), sum(sizes[-2:])
    assert last_turn < fifth_turn + 50
