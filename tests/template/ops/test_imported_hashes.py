import random

import pytest

from chalicelib.auth import passwords
from chalicelib.auth.errors import InvalidRequest
from chalicelib.auth.imported_hashes import accept
from tests.harness import PASSWORD
from tests.template.ops.hashes import argon2_hash, bcrypt_hash, every_kind, pbkdf2_hash

AWKWARD = ["", "a\0b", "\U0001f511" * 256, "e\u0301"]


@pytest.mark.parametrize("password", ["x" * 100, "cafe\u0301 unnormalised", " spaced "])
def test_the_password_is_read_as_the_other_system_read_it(password):
    for made in every_kind(password):
        assert passwords.matches(password, accept(made))
        assert not passwords.matches("y" + password, accept(made))


def test_nothing_accepted_can_raise_at_login():
    chance, accepted = random.Random(1), 0
    for made in every_kind(PASSWORD):
        for place in range(len(made)):
            for text in ("", chance.choice("0123"), chance.choice("AZaz+/.$=,\n\0é٣"), "AA"):
                try:
                    stored = accept(made[:place] + text + made[place + 1 :])
                except InvalidRequest:
                    continue
                if "$2" in stored and "$04$" not in stored:
                    continue  # sound, but slow
                accepted += 1
                assert not passwords.matches(chance.choice(AWKWARD), stored)
                assert passwords.needs_rehash(stored)
    assert accepted > 500


@pytest.mark.parametrize(
    ("made", "old", "new", "why"),
    [
        (bcrypt_hash, "$04$", "$16$", "cost"),
        (bcrypt_hash, "$04$", "$03$", "whole"),
        (bcrypt_hash, "$2b$", "$2x$", "whole"),
        (bcrypt_hash, "$2b$", "argon2$2b$", "whole"),
        (pbkdf2_hash, "$1000$", "$5000001$", "cost"),
        (pbkdf2_hash, "sha256", "sha1", "whole"),
        (argon2_hash, "m=16", "m=262145", "cost"),
        (argon2_hash, "t=1", "t=11", "cost"),
        (argon2_hash, "m=16", "m=15", "whole"),
        (argon2_hash, "c2VhIHNhbHQ", "c2VhIHNhbHR", "whole"),
        (argon2_hash, "c2VhIHNhbHQ", "c2VhIHNhbHQAA", "whole"),
    ],
)
def test_refuses_what_is_too_dear_or_could_never_match(made, old, new, why):
    with pytest.raises(InvalidRequest, match=why):
        accept(made(PASSWORD).replace(old, new))
