"""Usage: roundtrip.py HOST:PORT USER SOURCE FOLDER TARGET

Copies the local tree SOURCE to FOLDER with fsspec, works on it there, and copies it back to TARGET.
"""
import os
import sys

import fsspec

address, user, source, folder, target = sys.argv[1:]
host, port = address.split(":")
fs = fsspec.filesystem("webhdfs", host=host, port=int(port), user=user)

draft = folder + ".draft"
fs.put(source, draft, recursive=True)
fs.mv(draft, folder)
assert not fs.exists(draft)

sizes = [os.path.getsize(os.path.join(at, name)) for at, _, names in os.walk(source) for name in names]
summary = fs.content_summary(folder)
assert (summary["fileCount"], summary["length"]) == (len(sizes), sum(sizes)), summary

log = folder + "/log"
with fs.open(log, "wb", block_size=4) as f:  # Each write is an APPEND.
    for text in b"one ", b"two ", b"three":
        f.write(text)
assert fs.cat_file(log, start=4, end=11) == b"two thr"
assert fs.ukey(log)["length"] == 28
fs.chmod(log, "600")
assert fs.info(log)["permission"] == "600"
fs.rm(log)

for error, call in (FileNotFoundError, lambda: fs.info(log)), (PermissionError, lambda: fs.chown(folder, "another")):
    try:
        call()
    except error:
        continue
    sys.exit(f"there was no {error.__name__}")

fs.get(folder, target, recursive=True)
