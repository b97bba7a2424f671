// A name mapping like the one of ATLAS caches, for `pss.namelib -lfncache`.
//
// Replicas at different sites, such as /siteA/rucio/x and /siteB/rucio/x, become the one cached file /atlas/rucio/x.

#include <cerrno>
#include <cstring>
#include <string>

#include "XrdOuc/XrdOucName2Name.hh"
#include "XrdVersion.hh"

namespace {

int Answer(const std::string &name, char *buffer, int capacity) {
    if (name.size() >= static_cast<size_t>(capacity)) return ENAMETOOLONG;
    strcpy(buffer, name.c_str());
    return 0;
}

class NameMap : public XrdOucName2Name {
    int lfn2pfn(const char *name, char *buffer, int capacity) override { return Answer(name, buffer, capacity); }
    int lfn2rfn(const char *name, char *buffer, int capacity) override { return Answer(name, buffer, capacity); }

    int pfn2lfn(const char *name, char *buffer, int capacity) override {
        const char *sharedPart = strstr(name, "/rucio/");
        return Answer(sharedPart ? std::string("/atlas") + sharedPart : name, buffer, capacity);
    }
};

} // namespace

extern "C" XrdOucName2Name *XrdOucgetName2Name(XrdSysError *, const char *, const char *, const char *, const char *) {
    return new NameMap;
}

XrdVERSIONINFO(XrdOucgetName2Name, NameMap)
