#include "Evictor.hh"

#include <cerrno>
#include <system_error>

namespace xcrl {

bool Evictor::Sweep() {
    const std::unique_ptr<xcrl_victims, void (*)(xcrl_victims *)> victims(core.ChooseEvictions(), xcrl_victims_free);
    bool madeRoom = false;
    for (size_t index = 0; index < xcrl_victims_count(victims.get()); ++index) {
        core.Guarded([&] {
            const xcrl_outcome outcome = Evict(xcrl_victims_path(victims.get(), index, nullptr));
            madeRoom |= outcome == XCRL_OUTCOME_REMOVED || outcome == XCRL_OUTCOME_GONE;
        });
    }
    return madeRoom;
}

xcrl_outcome Evictor::Evict(const std::string &key) {
    // Held until the outcome is reported, so that an open which stores the file anew is counted after its removal.
    const KeyGuard::Hold hold = guard.ForUnlink(key);
    const int error = hold ? -unlinker.Unlink(key) : EBUSY;
    xcrl_outcome outcome = XCRL_OUTCOME_FAILED;
    if (error == 0) {
        outcome = XCRL_OUTCOME_REMOVED;
    } else if (error == EBUSY || error == EAGAIN) {
        outcome = XCRL_OUTCOME_BUSY;
    } else if (server::MeansAbsent(error)) {
        outcome = XCRL_OUTCOME_GONE;
    }
    core.ReportEviction(key, outcome);
    if (outcome == XCRL_OUTCOME_FAILED) {
        const std::string detail = "cannot remove a cached file: " + std::generic_category().message(error);
        core.ReportTrouble(XCRL_TROUBLE_ERROR, detail.c_str());
    }
    return outcome;
}

} // namespace xcrl
