// Removes the files that the library chooses.
#pragma once

#include "Core.hh"
#include "KeyGuard.hh"
#include "Server.hh"

namespace xcrl {

class Evictor {
public:
    Evictor(const Core &core, KeyGuard &guard, server::Unlinker unlinker)
        : core(core), guard(guard), unlinker(unlinker) {}

    // Works through one batch. Returns whether it made room, in which case another batch may be waiting.
    bool Sweep();

private:
    xcrl_outcome Evict(const std::string &key);

    const Core &core;
    KeyGuard &guard;
    const server::Unlinker unlinker;
};

} // namespace xcrl
