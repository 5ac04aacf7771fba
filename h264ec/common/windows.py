"""The calls to Windows that `system` needs and that Python's own modules lack."""

import ctypes
import errno
import msvcrt
import os
import sys
import time
from ctypes.wintypes import DWORD, HANDLE, LPCWSTR, LPVOID

assert sys.platform == "win32"

_GENERIC_WRITE, _FILE_READ_ATTRIBUTES, _FILE_ATTRIBUTE_NORMAL = 0x40000000, 0x80, 0x80
_SHARE_READ_WRITE_DELETE, _CREATE_NEW, _INVALID_HANDLE = 7, 1, HANDLE(-1).value
_ERROR_BROKEN_PIPE, _ERROR_NO_DATA, _ERROR_PIPE_NOT_CONNECTED = 109, 232, 233
_NAP_SECONDS = 0.001

_kernel32 = ctypes.WinDLL("kernel32", use_last_error=True)
_kernel32.CreateFileW.argtypes = LPCWSTR, DWORD, DWORD, LPVOID, DWORD, DWORD, HANDLE
_kernel32.CreateFileW.restype = HANDLE
_kernel32.PeekNamedPipe.argtypes = HANDLE, LPVOID, DWORD, LPVOID, LPVOID, LPVOID
_kernel32.WriteFile.argtypes = HANDLE, LPVOID, DWORD, LPVOID, LPVOID


def create_file(path: str) -> int:
    access = _GENERIC_WRITE | _FILE_READ_ATTRIBUTES
    handle = _kernel32.CreateFileW(
        path, access, _SHARE_READ_WRITE_DELETE, None, _CREATE_NEW, _FILE_ATTRIBUTE_NORMAL, None
    )
    if handle == _INVALID_HANDLE:
        raise ctypes.WinError(ctypes.get_last_error())
    return msvcrt.open_osfhandle(handle, os.O_WRONLY | os.O_NOINHERIT)


def await_readable(descriptor: int, seconds: float) -> bool:
    """Windows cannot wait for an anonymous pipe, so this looks. If it cannot look, the read will tell why."""
    handle, available, started = msvcrt.get_osfhandle(descriptor), DWORD(), time.perf_counter()
    while _kernel32.PeekNamedPipe(handle, None, 0, None, ctypes.byref(available), None) and not available.value:
        if (waited := time.perf_counter() - started) > seconds:
            return False
        # A pipe holds only a few kB, so a nap after each piece would throttle a fast writer.
        time.sleep(0 if waited < _NAP_SECONDS else _NAP_SECONDS)
    return True


def has_lost_reader(error: OSError, descriptor: int) -> bool:
    if error.errno != errno.EINVAL:
        return False
    is_written = _kernel32.WriteFile(msvcrt.get_osfhandle(descriptor), b"", 0, ctypes.byref(DWORD()), None)
    return not is_written and ctypes.get_last_error() in (_ERROR_BROKEN_PIPE, _ERROR_NO_DATA, _ERROR_PIPE_NOT_CONNECTED)
