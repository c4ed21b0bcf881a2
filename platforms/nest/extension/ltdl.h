// NEST's headers name this type. The module never uses it, so libltdl need not be installed.
#pragma once

typedef struct lt__handle* lt_dlhandle;
