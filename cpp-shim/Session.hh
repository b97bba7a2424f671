// One client's use of one file, from its open to its close, as the library hears of it.
#pragma once

#include <functional>
#include <future>
#include <memory>
#include <mutex>

#include "Context.hh"
#include "ReadLog.hh"
#include "RemoteFile.hh"
#include "WholeFile.hh"

namespace xcrl {

class Session : public std::enable_shared_from_this<Session> {
public:
    // An open in progress. XCache calls Decide from inside it, on the same thread, but passes none of this on.
    struct Opening {
        Opening(Session &session, XrdOss &proxy, const char *clientPath, XrdOucEnv &env);
        ~Opening();

        Session &session;
        XrdOss &proxy;
        const char *const clientPath;
        XrdOucEnv &env;
        // XCache finds a cached copy, and so puts off the origin's open, before it asks Decide. This keeps that copy.
        KeyGuard::Hold earlyHold;
        std::future<Bytes> earlySize;

        static thread_local Opening *current;
    };

    explicit Session(Context &context) : context(context) {}

    // These come in this order, on the thread of the open. XCache does not always call Decide.
    // If BeforeOpen returns a file, the open is a hit on that one, and the others do not follow.
    std::shared_ptr<WholeFile> BeforeOpen(Opening &opening, const Client &client, bool mayShare);
    bool Decide(Opening &opening, const std::string &key);
    bool IsDecided() const { return kind != Kind::unreported; }
    // Only for a decided open. `size` is unknown if it failed. Returns the reader of a file that is not stored.
    std::shared_ptr<RemoteFile> AfterOpen(const std::shared_ptr<XrdOssDF> &file, Bytes size);
    // Offers the open file to other clients if it is a hit on a whole file. The result then closes it.
    std::shared_ptr<WholeFile> Share(const std::shared_ptr<XrdOssDF> &file);

    // In place of Decide and AfterOpen, for a client that `pss.dca` sends to the cached file itself.
    void ReportDirectHit(const char *clientPath, std::string_view fileUrl);

    // Asks the library to store a declined file. If it agrees, `reopen` opens the file again, and Decide says yes.
    // Returns whether that second open is a stored one.
    bool StoreAfterAll(const std::function<bool()> &reopen);

    void Close();

    ReadLog log;

private:
    // `unreported` is an open of which the library does not know, or knows no longer.
    enum class Kind { unreported, hit, stored, declined };

    std::shared_ptr<WholeFile> Join(Opening &opening, std::string_view path);
    void StartTicking();
    void BeginStore();
    bool EndStore(bool isOpen);
    bool IsWhole() const;
    bool Tick();
    Request TakeProgress();
    void FollowWrites();

    Context &context;
    const Clock::time_point start = Clock::now();
    std::string key;
    std::shared_ptr<RemoteFile> remote;

    // Orders the reports of the client's threads and of the follow-up thread. Reads do not take it.
    std::mutex mutex;
    // Keeps the evictor away until the close.
    KeyGuard::Hold hold;
    Kind kind = Kind::unreported;
    Request request;
    bool isStoring = false;
    // What was read before the decline was taken back.
    uint64_t bypassedBytes = 0;
    unsigned idleTicks = 0;
};

} // namespace xcrl
