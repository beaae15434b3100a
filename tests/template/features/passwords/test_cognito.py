"""docs/import/cognito.md, against moto's user pools.

What moto does not play is answered here, in shapes that botocore's model of Cognito must have.
"""

import base64
import hashlib
import hmac
import json

import jwt
import pytest
from botocore.exceptions import ClientError
from botocore.handlers import BUILTIN_HANDLERS
from botocore.session import Session

from chalicelib.auth import cognito, users
from chalicelib.auth.store import cognito as helper
from tests.harness import EMAIL, aws_watchers, error, log_events
from tests.template.doc_examples import blocks
from tools import project, stacks

OLD, WRONG, DOWN = "Cognit0-pass!", (401, "invalid_credentials"), (503, "unavailable")
MODEL = Session().get_service_model("cognito-idp")


class Pool:
    def __init__(self, secret):
        self.api = stacks.client("cognito-idp")
        self.id = self.api.create_user_pool(PoolName="old")["UserPool"]["Id"]
        flows = {"ExplicitAuthFlows": ["ALLOW_ADMIN_USER_PASSWORD_AUTH"], "GenerateSecret": secret}
        self.client = self("create_user_pool_client", ClientName="moving", **flows)[
            "UserPoolClient"
        ]

    def __call__(self, operation, **params):
        return getattr(self.api, operation)(UserPoolId=self.id, **params)

    def add(self, name, email, password=OLD):
        attributes = [
            {"Name": "email", "Value": email},
            {"Name": "email_verified", "Value": "true"},
        ]
        self("admin_create_user", Username=name, UserAttributes=attributes, TemporaryPassword=OLD)
        if password:
            self("admin_set_user_password", Username=name, Password=password, Permanent=True)


@pytest.fixture
def secret():
    return False


@pytest.fixture
def pool(system, ctl, tmp_path, secret):
    pool, file = Pool(secret), tmp_path / "users.json"
    pool.add("ada", EMAIL), pool.add("new", "new@example.com", None)
    file.write_text(json.dumps({"Users": pool("list_users")["Users"]}, default=str))
    result = ctl("import", file, "--no-hooks").ok()
    assert (result["source"], result["created"], result["former_passwords"]) == ("cognito", 2, 1)

    def localise(text):
        text = text.replace("eu-west-1_AbCdEfGhI", pool.id)
        return text.replace("CLIENT_ID", pool.client["ClientId"])

    policy = project.ROOT / ".chalice" / "policy-app.json"
    was = policy.read_text() if policy.exists() else None
    policy.write_text(localise(blocks("import/cognito.md", "json")[0]))
    exec(localise(blocks("import/cognito.md", "python")[0]), {"auth": system.auth})
    system.redeploy()
    yield pool
    policy.unlink() if was is None else policy.write_text(was)


@pytest.fixture
def canned():
    """A list. While it has something, that is AdminInitiateAuth's answer."""
    answers = []

    def answer(**_):
        return (type("Http", (), {"status_code": 200}), answers[0]) if answers else None

    BUILTIN_HANDLERS.append(entry := ("before-call.*.AdminInitiateAuth", answer))
    yield answers
    BUILTIN_HANDLERS.remove(entry)


@pytest.mark.parametrize("secret", [False, True])
def test_the_whole_way(pool, client, aws_calls, secret):
    assert error(client.login(EMAIL, "Wr0ng-pass!")) == error(client.login("new@example.com", OLD))
    assert client.signed_in(EMAIL, OLD).get("/auth/me").json["email_verified"]
    params = [call for call in aws_calls if call.operation == "AdminInitiateAuth"][-1].params
    if secret:  # which moto does not check in this flow
        message = f"ada{pool.client['ClientId']}".encode()
        mac = hmac.new(pool.client["ClientSecret"].encode(), message, hashlib.sha256).digest()
        assert params["AuthParameters"].pop("SECRET_HASH") == base64.b64encode(mac).decode()
    assert params["AuthParameters"] == {"USERNAME": "ada", "PASSWORD": OLD}
    pool("delete_user_pool")
    assert client.login(EMAIL, OLD).status == 200


def test_what_has_become_of_the_user_there_counts(pool, client):
    pool("admin_disable_user", Username="ada")
    assert error(client.login(EMAIL, OLD)) == WRONG
    pool("admin_enable_user", Username="ada")
    sms = {"Enabled": True, "PreferredMfa": True}
    pool("admin_set_user_mfa_preference", Username="ada", SMSMfaSettings=sms)
    assert error(client.login(EMAIL, OLD)) == WRONG
    # Someone else now has that name and address.
    pool("admin_delete_user", Username="ada"), pool.add("ada", EMAIL)
    assert error(client.login(EMAIL, OLD)) == WRONG


def test_no_challenge_is_a_yes_nor_is_someone_elses_token(pool, canned):
    takes, ada = cognito(pool.id, pool.client["ClientId"]), users.find(EMAIL)
    assert takes(ada, OLD) is True
    other_user = {"AuthenticationResult": {"IdToken": jwt.encode({"sub": "other"}, "k" * 32)}}
    challenges = MODEL.shape_for("ChallengeNameType").enum
    for answer in [
        other_user,
        {},
        *({"ChallengeName": challenge, "Session": "s"} for challenge in challenges),
    ]:
        canned[:] = [answer]
        assert takes(ada, OLD) is False, answer


def test_each_error_is_a_no_or_an_outage(clock, pool, client, capsys):
    raised = []

    def fail(call):
        if call.operation == "AdminInitiateAuth":
            raise ClientError({"Error": raised[-1]}, call.operation)

    codes = {shape.name for shape in MODEL.operation_model("AdminInitiateAuth").error_shapes}
    assert {"TooManyRequestsException", *helper._REJECTION_CODES} <= codes
    cases = {
        (code, OLD): code in {*helper._REJECTION_CODES, "NotAuthorizedException"} for code in codes
    }
    for words in ("Password attempts exceeded", "Unable to verify secret hash for client 1"):
        cases["NotAuthorizedException", words] = False
    takes, ada = cognito(pool.id, pool.client["ClientId"]), users.find(EMAIL)
    aws_watchers.append(fail)
    try:
        for (code, words), is_a_no in cases.items():
            raised.append({"Code": code, "Message": words})
            if is_a_no:
                assert takes(ada, OLD) is False
            else:
                with pytest.raises(helper.Unavailable):
                    takes(ada, OLD)
        log_events(capsys)
        assert error(client.login(EMAIL, OLD)) == DOWN
    finally:
        aws_watchers.remove(fail)
    [line] = log_events(capsys, "aws_error")
    assert line["reason"] == "cognito-idp admin_initiate_auth: NotAuthorizedException"


def test_an_outage_and_a_mistyped_pool(pool, client, outage):
    outage.add("cognito-idp")
    assert error(client.login(EMAIL, OLD)) == DOWN
    outage.clear()
    assert client.login(EMAIL, OLD).status == 200
    with pytest.raises(ValueError, match="is like"):
        cognito("POOL", "CLIENT_ID")
