"""What one call to a warm MCP server adds to a turn. The aim is at most 3 times a plain turn.

The model is scripted and answers at once. The server is the real `mcp-server-time`.
"""

import statistics
import tempfile
import time

import click

from tests.support.scripted_model import Call, ScriptedModel
from tests.support.stack import Stack
from tests.tools.chats import ToolChat

TIME_SERVER = {"command": "mcp-server-time", "args": ["--local-timezone", "UTC"]}
WARM_UP_TURNS = 20
MOST_TIMES_PLAIN = 3


def answer(request):
    if request.tool_names and b'"tool"' not in request.raw.rpartition(b"What time is it?")[2]:
        return Call("get_current_time", {"timezone": "UTC"})
    return "It is later than you think."


def milliseconds_for_turn(chat):
    started = time.perf_counter()
    chat.turn("What time is it?")
    return (time.perf_counter() - started) * 1000


@click.command(help=__doc__)
@click.option("--turns", type=click.IntRange(2, 200), default=200, help="Of each kind.")
def main(turns):
    with tempfile.TemporaryDirectory() as folder, ScriptedModel() as model, Stack(folder) as stack:
        api = stack.client()
        model.connect(api)
        model.respond = answer
        chats = ToolChat(api), ToolChat(api, TIME_SERVER)
        # In alternation, so that a busy spell slows both kinds alike.
        pairs = [list(map(milliseconds_for_turn, chats)) for _ in range(WARM_UP_TURNS + turns)]
        if chats[1].errors != [None] * len(pairs):
            raise click.ClickException("Not every turn made one successful call.")
    plain, with_call = zip(*pairs[WARM_UP_TURNS:], strict=True)
    for name, times in (("Plain turn", plain), ("Turn with one call", with_call)):
        p95 = statistics.quantiles(times, n=20)[-1]
        click.echo(f"{name:20} median {statistics.median(times):6.1f} ms   p95 {p95:6.1f} ms")
    ratio = statistics.median(with_call) / statistics.median(plain)
    click.echo(f"Ratio of the medians: {ratio:.2f} (aim: at most {MOST_TIMES_PLAIN})")


if __name__ == "__main__":
    main()
