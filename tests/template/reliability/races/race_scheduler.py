"""Running two requests in every order of their AWS calls, retries included.

Each request has a thread, which stops before every call until it is told to go on, so only one
runs at a time and an order can be repeated exactly. Two calls that cannot affect each other give
the same result either way round, and unless `prune` is off the search does not try both (this is
dynamic partial-order reduction, with sleep sets).
"""

import threading
from collections import Counter
from queue import SimpleQueue

from .. import THOROUGH

HANG_SECONDS = 300  # only so that a deadlock ends as a failure


class Runner:
    def __init__(self, request):
        self.next_call = self.result = self._error = None
        self._go, self._stopped = SimpleQueue(), SimpleQueue()
        self.thread = threading.Thread(target=self._run, args=(request,), daemon=True)

    def start(self):
        self.thread.start()
        self._wait()

    def step(self):
        self._go.put(None)
        self._wait()

    def stop_before(self, attempt):
        self._stopped.put(attempt)
        self._go.get()

    def _wait(self):
        self.next_call = self._stopped.get(timeout=HANG_SECONDS)
        if self._error:
            raise self._error

    def _run(self, request):
        try:
            self.result = request()
        except BaseException as error:
            self._error = error
        self._stopped.put(None)


def race(world, first, second, judge, *, prune=True, deliver=None):
    """Count what `judge(first's result, second's result)` says after each order."""
    restore, verdicts = world.save(), Counter()
    plans = [""]  # each is the start of an order, such as "aab"; the list grows as we go
    for plan in plans:
        restore()
        world.warm_up()  # or a key fetch would put one run out of step with the others
        runners = {"a": Runner(first), "b": Runner(second)}
        steps = _run(world.wire, runners, plan, prune, deliver or world.wire.deliver)
        plans += [other for other in _alternatives(steps, prune) if other not in plans]
        try:
            verdicts[judge(runners["a"].result, runners["b"].result)] += 1
        except AssertionError as failure:
            for turn, call in steps:
                failure.add_note(f"{turn}: {call.operation} {_touches(call)}")
            raise
    restore()
    print(f"{verdicts.total()} orders: {dict(verdicts)}")
    assert verdicts.total() > 1
    return verdicts


def short_race(world, first, second, judge, **more):
    """For requests with few enough calls that a thorough run can afford not to prune."""
    return race(world, first, second, judge, prune=not THOROUGH, **more)


def _run(wire, runners, plan, prune, deliver):
    """Follow the plan, then favour "a". Returns each (turn, call) in the order it was made."""
    by_thread = {runner.thread: runner for runner in runners.values()}

    def hold(attempt):
        # Python 3.11 holds a lock around the cached_property that makes this call.
        if attempt.operation != "GetQueueUrl":
            by_thread[threading.current_thread()].stop_before(attempt)
        return deliver(attempt)

    a, b = runners.values()
    steps = []
    asleep = False  # whether letting "a" go next would only repeat what another plan tries
    wire.intercept = hold
    try:
        a.start()
        b.start()
        while a.next_call or b.next_call:
            if len(steps) < len(plan):
                turn = plan[len(steps)]
                asleep = prune and len(steps) == len(plan) - 1
                assert runners[turn].next_call, "the requests did not repeat what they did before"
            else:
                turn = "b" if b.next_call and (asleep or not a.next_call) else "a"
            asleep = asleep and turn == "b" and not _clash(a.next_call, b.next_call)
            steps.append((turn, runners[turn].next_call))
            runners[turn].step()
    finally:
        wire.intercept = None
    return steps


def _alternatives(steps, prune):
    """Wherever "a" went ahead of a call of "b" that it could affect, "b" must get a turn too."""
    turns = "".join(turn for turn, _ in steps)
    for index, (turn, call) in enumerate(steps):
        overtaken = [later for whose, later in steps[index:] if whose == "b"]
        if turn == "a" and any(not prune or _clash(call, later) for later in overtaken):
            yield turns[:index] + "b"


def _clash(one, other):
    return (one.writes or other.writes) and bool(_touches(one) & _touches(other))


def _touches(attempt):
    """The partitions or the secret that a call reads or writes. Neither request reads the mail."""
    params = attempt.params
    if attempt.service == "secrets-manager":
        # A version that is not current yet shows to nobody who reads the secret.
        unseen = "AWSCURRENT" not in params.get("VersionStages", ["AWSCURRENT"])
        return set() if unseen else {params["SecretId"]}
    if attempt.service != "dynamodb":
        return set()
    if attempt.operation == "Query":
        return {params["ExpressionAttributeValues"][":pk"]["S"]}
    if attempt.operation == "BatchGetItem":
        return {key["pk"]["S"] for one in params["RequestItems"].values() for key in one["Keys"]}
    actions = [action for item in params.get("TransactItems", []) for action in item.values()]
    return {(action.get("Key") or action["Item"])["pk"]["S"] for action in actions or [params]}
