"""Answers a server's challenge: Digest (RFC 7616) or, where it offers nothing else, Basic (RFC 7617)."""

import base64
import hashlib
import os
import re

from h264ec.errors import InputError

# A parameter, or else a scheme, which starts a challenge (RFC 7235 section 2.1).
_ITEM = re.compile(r'([\w-]{1,32})(\s{0,8}=\s{0,8}(?:"((?:[^"\\]|\\.)*+)"|([^\s,]*)))?')
_HASHES = {"MD5": "md5", "MD5-SESS": "md5", "SHA-256": "sha256", "SHA-256-SESS": "sha256"}


class Authenticator:
    def __init__(self, user: str, password: str, challenges: list[str]) -> None:
        self._user, self._password, self._count = user, password, 0
        self._own_nonce = os.urandom(8).hex()  # One for all requests, since a session key is made of the first.
        offers = [offer for header in challenges for offer in _offers(header)]
        digests = [parameters for scheme, parameters in offers if scheme == "digest"]
        self._digest = next((each for each in digests if each.get("algorithm", "MD5").upper() in _HASHES), None)
        if self._digest is None and not any(scheme == "basic" for scheme, _ in offers):
            raise InputError("the server wants an authentication other than Basic, or Digest with MD5 or SHA-256")

    def authorization(self, method: str, url: str) -> str:
        if self._digest is None:
            return f"Basic {base64.b64encode(_encoded(self._user, self._password)).decode()}"
        algorithm = self._digest.get("algorithm", "MD5").upper()

        def hashed(*parts: str) -> str:
            return hashlib.new(_HASHES[algorithm], _encoded(*parts)).hexdigest()

        realm, nonce = self._digest.get("realm", ""), self._digest.get("nonce", "")
        fields = [*map(_quoted, ("username", "realm", "nonce", "uri"), (self._user, realm, nonce, url))]
        nonces, key = [nonce], hashed(self._user, realm, self._password)
        if is_session := algorithm.endswith("-SESS"):
            key = hashed(key, nonce, self._own_nonce)
        if "auth" in re.split(r"[,\s]+", self._digest.get("qop", "")):
            self._count += 1
            nonces += [count := f"{self._count:08x}", self._own_nonce, "auth"]
            fields += ["qop=auth", f"nc={count}"]
        if is_session or self._count:
            fields.append(_quoted("cnonce", self._own_nonce))
        fields.append(_quoted("response", hashed(key, *nonces, hashed(method, url))))
        if "opaque" in self._digest:
            fields.append(_quoted("opaque", self._digest["opaque"]))
        if "algorithm" in self._digest:
            fields.append(f"algorithm={self._digest['algorithm']}")
        return f"Digest {', '.join(fields)}"


def _offers(header: str) -> list[tuple[str, dict[str, str]]]:
    """The scheme and the parameters of each challenge."""
    offers: list[tuple[str, dict[str, str]]] = []
    for name, has_value, quoted, bare in _ITEM.findall(header):
        if not has_value:
            offers.append((name.lower(), {}))
        elif offers:
            offers[-1][1][name.lower()] = re.sub(r"\\(.)", r"\1", quoted) or bare
    return offers


def _quoted(name: str, value: str) -> str:
    escaped = re.sub(r'["\\]', r"\\\g<0>", value)
    return f'{name}="{escaped}"'


def _encoded(*parts: str) -> bytes:
    return ":".join(parts).encode(errors="surrogateescape")
