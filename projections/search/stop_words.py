"""Words and characters that say nothing about a text's subject."""

_ENGLISH = """
a about above after again against all also am an and any are as at be because been before being
below between both but by can cannot could did do does doing down during each either few for from
further had has have having he her here hers herself him himself his how however i if in into is it
its itself just me might more most must my myself no nor not of off on once only or other ought our
ours ourselves out over own same shall she should so some such than that the their theirs them
themselves then there these they this those through thus to too under until up upon very was we
were what when where whether which while who whom whose why will with would you your yours yourself
aren't can't couldn't didn't doesn't don't hadn't hasn't haven't i'd i'll i'm i've isn't shouldn't
they'd they'll they're they've wasn't we'd we'll we're we've weren't won't wouldn't you'd you'll
you're you've
"""
_RUSSIAN = "а бы в во вы да для до же за и из или к как ли мы на не но о об он от по с то у что я"
_CHINESE = """
的 了 是 在 我 你 他 她 它 们 这 那 和 与 也 就 都 吗 呢 吧 啊 什 么 怎 哪 有 不 一 个 为 要 会
什么 怎么 我的 我们 你的 哪里 哪些 如何 为什 是什 這 們 麼 嗎 個 什麼 怎麼
"""

STOP_WORDS = frozenset(f"{_ENGLISH} {_RUSSIAN} {_CHINESE}".split())
