"""What each kind of request uses, and whether that grows with the table or a user's past."""

import time
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import time_machine

from chalicelib.auth.base.models.signing_keys import FRESH_SECONDS

from .browser import Browser
from .builds import INLINE
from .usage_meter import MeteredSystem, Usage

USERS, PAST_LOGOUTS, GROWTH = 10, 5, 10

Flows = dict[str, Usage]


@dataclass(frozen=True)
class Traffic:
    flows: Flows
    more_logouts: Flows
    more_users: Flows
    after_key_expiry: Flows
    requests_by_user: dict[int, list[Usage]]
    inline: Flows

    def key_spread(self) -> tuple[int, int, int, int]:
        """Requests, partition keys, and the most requests and most users that one key had."""
        requests: Counter[str] = Counter()
        users = defaultdict(set)
        for user, usages in self.requests_by_user.items():
            for key in (key for usage in usages for key in usage.partition_keys):
                requests[key] += 1
                users[key].add(user)
        total = sum(map(len, self.requests_by_user.values()))
        return total, len(requests), max(requests.values()), max(map(len, users.values()))


def measure(variables: Mapping[str, str], users: Iterator[int]) -> Traffic:
    """The clock is stopped, so that stored times have one length and no key cache runs out."""
    system = MeteredSystem(variables)
    without_email = MeteredSystem({**variables, "AUTH_MAIL_FROM": ""})
    requests_by_user: dict[int, list[Usage]] = {}

    def add_users(count: int) -> None:
        while len(requests_by_user) < count:
            user = next(users)
            tab = Browser(without_email.gateway, user)
            steps = tab.register, tab.login, tab.request, tab.refresh, tab.logout
            requests_by_user[user] = [without_email.usage_of(step) for step in steps]

    with time_machine.travel(float(int(time.time()) + 1), tick=False) as clock:
        add_users(USERS)
        _flows(system, next(users), 1)  # warms the instance
        flows, browser = _flows(system, next(users), PAST_LOGOUTS)
        more_logouts, _ = _flows(system, next(users), PAST_LOGOUTS * GROWTH)
        add_users(USERS * GROWTH)
        more_users, _ = _flows(system, next(users), PAST_LOGOUTS)
        flows["rotation"] = system.usage_of(lambda: system.invoke("key_rotation", {}))
        inline_system = MeteredSystem({**variables, **INLINE})
        _flows(inline_system, next(users), 1)
        inline = _flows(inline_system, next(users), PAST_LOGOUTS)[0] | {
            "rotation": flows["rotation"]
        }
        clock.shift(FRESH_SECONDS)
        expired = {name: system.usage_of(getattr(browser, name)) for name in ("request", "refresh")}
    return Traffic(flows, more_logouts, more_users, expired, requests_by_user, inline)


def _flows(system: MeteredSystem, user: int, past_logouts: int) -> tuple[Flows, Browser]:
    """One of each request, by a user who is also signed in on a second browser."""
    browser = Browser(system.gateway, user)
    flows = {"register": system.usage_of(browser.register), "mail": system.usage_of(system.mail)}
    Browser(system.gateway, user).login()
    for _ in range(past_logouts):
        browser.login()
        flows["logout"] = system.usage_of(browser.logout)
    for name in "login", "refresh", "request":
        flows[name] = system.usage_of(getattr(browser, name))
    system.mail()  # delivers the alert about a new browser
    return flows, browser
