"""Each system's export of the same two people, in the shape that the system writes.

Ada has verified her address. Bob has not, and is barred wherever the file can say so.
"""

import base64
import hashlib
import json
from dataclasses import dataclass

import argon2

from tests.harness import PASSWORD
from tests.template.ops import hashes

ADA, BOB = "ada@example.com", "bob@example.com"
JOINED, ISO = 1_700_000_000, "2023-11-14T22:13:20.000Z"
UUID, OTHER_UUID = "0f8fad5b-d9cb-469f-a165-70867728950e", "7c9e6679-7425-40de-944b-e07fc1f90ae7"
BCRYPT = hashes.bcrypt_hash(PASSWORD, "2a")


@dataclass(frozen=True)
class Export:
    source: str
    text: str
    former_id: str = UUID
    password: str | None = PASSWORD
    name: str | None = "Ada Lovelace"
    joined: int | None = JOINED
    says_who_is_barred: bool = True


def lines(*items):
    return "".join(json.dumps(item) + "\n" for item in items)


def cognito(email, sub, is_ada):
    claims = {"sub": sub, "email": email, "email_verified": str(is_ada).lower()}
    return {
        "Username": sub,
        "Attributes": [
            {"Name": k, "Value": v} for k, v in (claims | {"name": "Ada Lovelace"}).items()
        ],
        "UserCreateDate": "2023-11-14T23:13:20+01:00",
        "Enabled": is_ada,
        "UserStatus": "CONFIRMED",
    }


def auth0_user(email, number, is_ada):
    user = {"user_id": f"auth0|{number:024x}", "email": email, "email_verified": is_ada}
    return (
        user | {"name": "Ada Lovelace", "created_at": ISO} | ({} if is_ada else {"blocked": True})
    )


def auth0_hash(number, **shape):
    row = {"_id": {"$oid": f"{number:024x}"}, "passwordHash": BCRYPT, "tenant": "shop"}
    return row | {"connection": "db", "password_set_date": {"$date": ISO}} | shape


def identifiers(email, verified):
    return [
        {"type": "username", "value": "x"},
        {"type": "email", "value": email, "verified": verified},
    ]


def firebase(email, uid, is_ada):
    return {
        "localId": uid,
        "email": email,
        "emailVerified": is_ada,
        "passwordHash": hashes.FIREBASE_HASH,
        "salt": hashes.FIREBASE_SALT,
        "displayName": "Ada Lovelace",
        "createdAt": f"{JOINED}000",
        "disabled": not is_ada,
        "providerUserInfo": [],
    }


def firebase_row(*who):
    cells = [str(v).lower() if isinstance(v, bool) else v for v in firebase(*who).values()]
    return ",".join([*cells[:6], *[""] * 17, cells[6], "", "", cells[7], ""]) + ",\n"


def keycloak(email, id_, is_ada, algorithm):
    salt, more = b"sixteen bytes...", {}
    if algorithm == "argon2":
        made = argon2.low_level.hash_secret_raw(
            PASSWORD.encode(), salt, 5, 64, 1, 32, argon2.Type.ID
        )
        more = {"memory": ["64"], "type": ["id"], "version": ["1.3"], "parallelism": ["1"]}
    else:
        made = hashlib.pbkdf2_hmac(algorithm[7:] or "sha1", PASSWORD.encode(), salt, 5, 64)
    secret = {k: base64.b64encode(v).decode() for k, v in {"value": made, "salt": salt}.items()}
    data = {"hashIterations": 5, "algorithm": algorithm, "additionalParameters": more}
    password = {"secretData": json.dumps(secret), "credentialData": json.dumps(data)}
    return {
        "id": id_,
        "firstName": "Ada",
        "lastName": "Lovelace",
        "email": email,
        "emailVerified": is_ada,
        "createdTimestamp": JOINED * 1000,
        "enabled": is_ada,
        "totp": False,
        "credentials": [{"type": "password"} | password],
        "disableableCredentialTypes": [],
        "requiredActions": [],
    }


def realm(algorithm):
    users = [keycloak(ADA, UUID, True, algorithm), keycloak(BOB, OTHER_UUID, False, algorithm)]
    return Export(
        "keycloak", json.dumps({"realm": "shop", "enabled": True, "users": users}, indent=2)
    )


def django(email, pk, is_ada):
    fields = {"password": hashes.django_scrypt_hash(PASSWORD), "is_superuser": False}
    fields |= {"first_name": "Ada", "last_name": "Lovelace", "email": email, "verified": is_ada}
    return {
        "model": "shop.user",
        "pk": pk,
        "fields": fields | {"is_active": is_ada, "date_joined": ISO},
    }


AUTH0_ID = f"auth0|{1:024x}"
_HASHES_ONLY = {"name": None, "joined": None, "says_who_is_barred": False}

EXPORTS = {
    "Cognito": Export(
        "cognito",
        json.dumps(
            {"Users": [cognito(ADA, UUID, True), cognito(BOB, OTHER_UUID, False)]}, indent=4
        ),
        password=None,
    ),
    "Cognito CSV": Export(
        "cognito",
        "cognito:username,name,address,sub,email,email_verified,Enabled,UserCreateDate\n"
        f"ada,Ada Lovelace,1 Main St\\, Leeds,{UUID},{ADA},TRUE,TRUE,{JOINED}\n"
        f"bob,,,{OTHER_UUID},{BOB},FALSE,FALSE,{JOINED}\n",
        password=None,
    ),
    "Auth0 users": Export(
        "auth0", lines(auth0_user(ADA, 1, True), auth0_user(BOB, 2, False)), AUTH0_ID, None
    ),
    "Auth0 CSV": Export(
        "auth0",
        "user_id,email,email_verified,name,blocked,created_at\n"
        f'"\'{AUTH0_ID}","\'{ADA}",true,"\'Ada Lovelace",,{ISO}\n'
        f'"\'auth0|2","\'{BOB}",false,,true,{ISO}\n',
        AUTH0_ID,
        None,
    ),
    "Auth0 hashes": Export(
        "auth0",
        lines(auth0_hash(1, email=ADA, email_verified=True), auth0_hash(2, email=BOB)),
        AUTH0_ID,
        **_HASHES_ONLY,
    ),
    "Auth0 hashes by identifier": Export(
        "auth0",
        lines(
            auth0_hash(1, alt_id="17", identifiers=identifiers(ADA, True)),
            auth0_hash(2, identifiers=identifiers(BOB, False)),
        ),
        "auth0|17",
        **_HASHES_ONLY,
    ),
    "Firebase": Export(
        "firebase",
        json.dumps({"users": [firebase(ADA, "uidA", True), firebase(BOB, "uidB", False)]}),
        "uidA",
        hashes.FIREBASE_PASSWORD,
    ),
    "Firebase CSV": Export(
        "firebase",
        firebase_row(ADA, "uidA", True) + firebase_row(BOB, "uidB", False),
        "uidA",
        hashes.FIREBASE_PASSWORD,
    ),
    "Supabase": Export(
        "supabase",
        "instance_id,id,email,encrypted_password,email_confirmed_at,raw_user_meta_data,created_at,"
        "email_change_confirm_status,banned_until,deleted_at\n"
        f'0,{UUID},{ADA},{BCRYPT},2023-11-15 08:00:00.5+00,"{{""full_name"": ""Ada Lovelace""}}",'
        "2023-11-14 22:13:20+00,0,2020-01-01 00:00:00+00,\n"
        f"0,{OTHER_UUID},{BOB},{BCRYPT},,{{}},2023-11-14 22:13:20+00,0,2999-01-01 00:00:00+00,\n",
    ),
    "Clerk": Export(
        "clerk",
        "id,first_name,last_name,primary_email_address,verified_email_addresses,"
        "unverified_email_addresses,totp_secret,password_digest,password_hasher\n"
        f"user_1,Ada,Lovelace,{ADA},old@example.com|{ADA},,,{BCRYPT},bcrypt\n"
        f"user_2,,,{BOB},jim{BOB},{BOB},,{BCRYPT},bcrypt\n",
        "user_1",
        joined=None,
        says_who_is_barred=False,
    ),
    **{f"Keycloak {a}": realm(a) for a in ("argon2", "pbkdf2", "pbkdf2-sha256", "pbkdf2-sha512")},
    "Django": Export("django", json.dumps([django(ADA, 1, True), django(BOB, 2, False)]), "1"),
    "Laravel": Export(
        "laravel",
        "id,name,email,email_verified_at,password,remember_token,created_at,deleted_at\n"
        f"1,Ada Lovelace,{ADA},2023-11-15 08:00:00,{BCRYPT},NULL,2023-11-14 22:13:20,NULL\n"
        f"2,Bob,{BOB},NULL,{BCRYPT},NULL,2023-11-14 22:13:20,2024-01-01 00:00:00\n",
        "1",
    ),
    "ASP.NET": Export(
        "aspnet",
        "Id,UserName,Email,NormalizedEmail,EmailConfirmed,PasswordHash,SecurityStamp,"
        "TwoFactorEnabled,LockoutEnd,LockoutEnabled,AccessFailedCount\n"
        f"{UUID},ada,{ADA},{ADA.upper()},1,{hashes.ASPNET[2]},X,0,NULL,1,0\n"
        f"{OTHER_UUID},bob,{BOB},{BOB.upper()},0,NULL,X,0,9999-12-31 23:59:59.9999999 +00:00,1,0\n",
        password=hashes.ASPNET_PASSWORD,
        name=None,
        joined=None,
    ),
}
