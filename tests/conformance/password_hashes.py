"""Prints users in orgdesk's NDJSON format, with hashes that Django and bcrypt create."""

import json
import sys

import bcrypt
from django.contrib.auth import hashers

password = sys.argv[1]
salt = hashers.PBKDF2PasswordHasher().salt()
# The first two have Django's default costs. The others have low costs, to keep the test quick.
hashes = {
    "pbkdf2-sha256": hashers.PBKDF2PasswordHasher().encode(password, salt),
    "argon2": hashers.Argon2PasswordHasher().encode(password, salt),
    "pbkdf2-sha1": hashers.PBKDF2SHA1PasswordHasher().encode(password, salt, 1000),
    "scrypt": hashers.ScryptPasswordHasher().encode(password, salt, 1024),
    "bcrypt-sha256": hashers.BCryptSHA256PasswordHasher().encode(
        password, bcrypt.gensalt(4)
    ),
    "bcrypt-django": hashers.BCryptPasswordHasher().encode(password, bcrypt.gensalt(4)),
    "bcrypt-2a": bcrypt.hashpw(password.encode(), bcrypt.gensalt(4, b"2a")).decode(),
    "bcrypt-2b": bcrypt.hashpw(password.encode(), bcrypt.gensalt(4)).decode(),
}
for name, value in hashes.items():
    print(
        json.dumps({"id": name, "email": f"{name}@example.com", "password_hash": value})
    )
