// Answers four of Zig's system calls as Windows would, which Wine's ntdll.dll does not.
// mend.py forwards all of Zig's other calls unchanged.

#include <windows.h>
#include <winternl.h>

typedef NTSTATUS (*Lock)(HANDLE, HANDLE, void*, void*, void*, void*, void*, void*, int, int);
typedef NTSTATUS (*Unlock)(HANDLE, void*, void*, void*, void*);
typedef NTSTATUS (*SetInformation)(HANDLE, void*, void*, ULONG, int);

static void* in_wine(const char* name) {
    return (void*)GetProcAddress(GetModuleHandleA("ntdll.dll"), name);
}

// Wine refuses to lock or unlock if it is given a status block or a key. And it has another code
// for a file that is locked already.
NTSTATUS lock_file(HANDLE file, HANDLE event, void* routine, void* context, void* status,
                   void* offset, void* length, void* key, BOOLEAN may_fail, BOOLEAN is_exclusive) {
    const Lock lock = in_wine("NtLockFile");
    const NTSTATUS conflict = 0xC0000054;
    const NTSTATUS not_granted = 0xC0000055;
    const NTSTATUS result =
        lock(file, event, NULL, NULL, NULL, offset, length, NULL, may_fail, is_exclusive);
    return result == conflict ? not_granted : result;
}

NTSTATUS unlock_file(HANDLE file, void* status, void* offset, void* length, void* key) {
    const Unlock unlock = in_wine("NtUnlockFile");
    return unlock(file, NULL, offset, length, NULL);
}

// Wine lacks the newer ways to rename and delete. Zig takes the older ones if it is told so as an
// old Windows would tell it.
NTSTATUS set_information(HANDLE file, void* status, void* information, ULONG length, int kind) {
    const NTSTATUS not_implemented = 0xC0000002;
    const NTSTATUS invalid_information_class = 0xC0000003;
    const SetInformation set = in_wine("NtSetInformationFile");
    const NTSTATUS result = set(file, status, information, length, kind);
    return result == not_implemented ? invalid_information_class : result;
}

// Wine looks in the wrong folder if the name is relative to an open one. Opening the file works.
NTSTATUS query_attributes(OBJECT_ATTRIBUTES* name, void* information) {
    const ULONG shared = FILE_SHARE_READ | FILE_SHARE_WRITE | FILE_SHARE_DELETE;
    HANDLE file;
    IO_STATUS_BLOCK status;
    NTSTATUS result = NtOpenFile(&file, FILE_READ_ATTRIBUTES, name, &status, shared, 0);
    if (result != 0) return result;
    result = NtQueryInformationFile(file, &status, information, sizeof(FILE_BASIC_INFORMATION),
                                    FileBasicInformation);
    NtClose(file);
    return result;
}
