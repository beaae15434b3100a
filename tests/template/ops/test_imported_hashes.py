import random
import struct
from base64 import b64encode

import pytest

from chalicelib.auth.base.errors import InvalidRequest
from chalicelib.auth.features.passwords import hashing as passwords
from chalicelib.auth.features.passwords.imported_hashes import accept
from tests.harness import EMAIL, PASSWORD
from tests.template.ops import hashes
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
        (hashes.werkzeug_hash, ":1024:", ":524288:", "cost"),
        (hashes.werkzeug_hash, ":1024:8:1", ":131072:8:9", "cost"),
        (hashes.werkzeug_hash, ":1024:", ":17:", "whole"),
        (hashes.django_scrypt_hash, "$16$", "$1$", "whole"),
        (hashes.werkzeug_hash, ":1024:8:1", ":65536:1:1", "whole"),
        (hashes.passlib_hash, "$9$", "$5000001$", "cost"),
        (lambda _: hashes.ASPNET[2], "AAAAEAACcQ", "AAAAEBACcQ", "cost"),
        (lambda _: hashes.ASPNET[2], "AQAAAAEA", "AQAAAAMA", "whole"),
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


def aspnet(version=1, iterations=1, salt=16, digest=32):
    start = struct.pack(">BIII", version, 1, iterations, salt)
    return b64encode(start + bytes(salt + digest)).decode()


def test_refuses_a_hash_with_a_part_of_the_wrong_size():
    assert accept(aspnet())
    for made in (
        *(aspnet(version=2), aspnet(iterations=0), aspnet(salt=15), aspnet(salt=32, digest=15)),
        b64encode(b"\0" + b"x" * (16 + 31)).decode(),
        "$pbkdf2-sha256$9$c2FsdA$" + "A" * 32,
        hashes.werkzeug_hash(PASSWORD)[:-2],
    ):
        with pytest.raises(InvalidRequest, match="whole"):
            accept(made)


@pytest.mark.parametrize("made", hashes.ASPNET)
def test_aspnets_published_hashes(made):
    assert passwords.matches(hashes.ASPNET_PASSWORD, accept(made))
    assert not passwords.matches(PASSWORD, accept(made))


@pytest.mark.parametrize(
    ("made", "kind"),
    [("$P$B" + "x" * 30, "phpass"), ("$wp$2y$10$" + "x" * 53, "WordPress"), ("ab" * 16, "MD5")],
)
def test_a_kind_that_we_do_not_read_is_named_with_the_way_on(made, kind):
    with pytest.raises(InvalidRequest, match=f"{kind}.*--ignore password_hash"):
        accept(made)


def test_a_typo_that_bcrypt_cannot_see_does_not_become_the_password(ctl, client, saved):
    long = "correct horse " * 7
    ctl("import", saved({"email": EMAIL, "password_hash": bcrypt_hash(long)})).ok()
    assert client.login(EMAIL, long[:-3] + "typo").status == 200
    assert client.login(EMAIL, long).status == 200


@pytest.mark.parametrize("typed", ["e\u0301" * 30, "\u0958" * 20])
def test_nor_does_one_that_is_too_long_for_bcrypt_in_only_one_spelling(typed):
    assert passwords.upgrade(typed, bcrypt_hash(typed)) is None
    assert passwords.matches(typed, passwords.upgrade(typed, pbkdf2_hash(typed)))
