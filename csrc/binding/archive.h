/* An Archive that is a dict of arrays. It needs the GIL only while it passes one. */
#ifndef ARCS_BINDING_ARCHIVE_H
#define ARCS_BINDING_ARCHIVE_H

#include "base/archive.h"
#include "binding/host.h"

typedef struct {
    Archive archive;
    Host *host;
    PyObject *arrays; /* borrowed */
} DictArchive;

DictArchive dict_archive(Host *host, PyObject *arrays, bool reads);

#endif
