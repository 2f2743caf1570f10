"""What a disk would hold after a power cut at any moment, worked out from a process's system calls.

It keeps only what POSIX promises: a file's bytes as they were when its last finished sync began, and a name only once
its folder has been synced. That holds for new names, renames and deletions alike.
"""

import os
import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

CALLS = "openat,write,pwrite64,ftruncate,fsync,fdatasync,?mkdir,mkdirat,?unlink,unlinkat,?rename,renameat,renameat2"
STRACE = ["strace", "-Df", "--seccomp-bpf", "-qq", "-ttt", "-T", "-y", "-xx", "-s", "16777216", "-e", f"trace={CALLS}"]
LINE = re.compile(r"(\d+) +([\d.]+) (?:<\.\.\. \w+ resumed>)?(.*?)( <unfinished \.\.\.>)?$")
SUCCESS = re.compile(r"(\w+)\((.*)\) += (\d+)\S* <([\d.]+)>$")
TEXT = re.compile(r'[<"]((?:\\x\w\w)+)[>"]')  # a path or data; also the path of a descriptor


class Call(NamedTuple):
    began: float  # Unix seconds
    ended: float
    name: str
    arguments: str  # with the texts left out
    texts: list[bytes]
    result: int


def read_calls(trace):
    """Those that succeeded. Another thread's call can split one over two lines."""
    begun = {}
    for match in filter(None, map(LINE.match, trace.read_text().splitlines())):
        thread, moment, text, unfinished = match.groups()
        began, start = begun.pop(thread, (float(moment), ""))
        if unfinished:
            begun[thread] = began, text
        elif call := SUCCESS.match(start + text):
            name, arguments, result, took = call.groups()
            texts = [bytes.fromhex(each.replace("\\x", "")) for each in TEXT.findall(arguments)]
            yield Call(began, began + float(took), name, TEXT.sub("", arguments), texts, int(result))


class Node:
    """A file's bytes, or a folder's nodes by name."""

    def __init__(self, content):
        self.content = content
        self.synced = [(0.0, content.copy())]  # from when each state was safe

    def safe_at(self, moment):
        return next(content for since, content in reversed(self.synced) if since <= moment)


class Disk:
    """All that the calls did below a folder, which was empty before them."""

    def __init__(self, root, calls):
        self._path, self._root = root, Node({})
        self._written = defaultdict(list)  # by file: the moment, offset and bytes of each write
        for call in sorted(calls):
            self._follow(call)

    def write_out(self, moment, folder, chance=None):
        """With a random generator, each write that was not yet safe may survive too, whole or in part."""
        self._write_out(self._root, moment, folder, chance)

    def live_files(self):
        """As they are with no cut, by path: for checking this model against the real folder."""
        waiting = [(self._path, self._root)]
        for path, node in waiting:
            if isinstance(node.content, dict):
                waiting += [(path / name, child) for name, child in node.content.items()]
            else:
                yield path, node.content

    def _write_out(self, node, moment, path, chance):
        content = node.safe_at(moment).copy()
        if isinstance(content, dict):
            path.mkdir()
            for name, child in content.items():
                self._write_out(child, moment, path / name, chance)
            return
        safe = max(since for since, _ in node.synced if since <= moment)
        for written, offset, data in self._written[node] if chance else ():
            if safe < written <= moment:
                _put(content, offset, data[: chance.choice([0, chance.randrange(len(data) + 1), len(data), len(data)])])
        path.write_bytes(content)

    def _find(self, path):
        if not path.is_relative_to(self._path):
            return None
        node = self._root
        for name in path.relative_to(self._path).parts:
            node = node and node.content.get(name)
        return node

    def _follow(self, call):
        if call.name in ("write", "pwrite64", "ftruncate", "fsync", "fdatasync"):
            if call.texts and (node := self._find(Path(os.fsdecode(call.texts[0])))):
                self._change(node, call)
            return
        paths = [Path(os.fsdecode(each)) for each in call.texts]
        if call.name.endswith(("at", "at2")):  # each path follows the folder that it is relative to
            paths = [folder / path for folder, path in zip(paths[::2], paths[1::2], strict=False)]
        if not paths or not (folder := self._find(paths[0].parent)):
            return
        names, name = folder.content, paths[0].name
        if call.name.startswith("mkdir"):
            names[name] = Node({})
        elif call.name.startswith("unlink"):
            names.pop(name, None)  # a socket is not followed
        elif call.name.startswith("rename"):
            self._find(paths[1].parent).content[paths[1].name] = names.pop(name)
        elif "O_CREAT" in call.arguments:
            node = names.setdefault(name, Node(bytearray()))
            if "O_TRUNC" in call.arguments:
                node.content.clear()

    def _change(self, node, call):
        if call.name.endswith("sync"):
            node.synced.append((call.ended, node.content.copy()))
            return
        last = int(call.arguments.rpartition(",")[2])
        if call.name == "ftruncate":
            node.content[:] = node.content[:last].ljust(last, b"\0")
        elif call.result:
            offset, data = last if call.name == "pwrite64" else len(node.content), call.texts[1][: call.result]
            _put(node.content, offset, data)
            self._written[node].append((call.began, offset, data))


def _put(content, offset, data):
    if data:
        content.extend(bytes(max(offset - len(content), 0)))
        content[offset : offset + len(data)] = data
