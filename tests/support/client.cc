// A real XRootD client that stays connected and obeys commands on its standard input.
//
//   open LENGTH\nURL    read OFFSET LENGTH    readv COUNT OFFSET LENGTH...    close    fetch LENGTH\nURL
//   pgread OFFSET LENGTH    burst COUNT OFFSET LENGTH...    drain COUNT LENGTH
//
// `fetch` opens, reads all and closes. `burst` sends all its reads before it waits for the first. `drain`
// reads round and round the file and keeps the data to itself, so that a benchmark does not measure this pipe.
// Each answer is "ok LENGTH\n" or "error LENGTH\n", then that many bytes.

#include <future>
#include <iostream>
#include <list>
#include <memory>
#include <stdexcept>
#include <string>
#include <vector>

#include "XrdCl/XrdClFile.hh"

namespace {

std::unique_ptr<XrdCl::File> file;

void Check(const XrdCl::XRootDStatus &status) {
    if (!status.IsOK()) throw std::runtime_error(status.ToStr());
}

uint64_t Number() {
    uint64_t number = 0;
    std::cin >> number;
    return number;
}

void Open() {
    std::string url(Number(), '\0');
    std::cin.ignore().read(url.data(), url.size());
    file = std::make_unique<XrdCl::File>();
    Check(file->Open(url, XrdCl::OpenFlags::Read));
}

std::string Read(uint64_t offset, uint32_t length) {
    std::string data(length, '\0');
    uint32_t received = 0;
    if (length > 0) Check(file->Read(offset, length, data.data(), received));
    data.resize(received);
    return data;
}

// One read or page read under way.
class PendingRead : public XrdCl::ResponseHandler {
public:
    PendingRead(uint64_t offset, uint32_t length, bool inPages) : data(length, '\0'), inPages(inPages) {
        char *buffer = data.data();
        Check(inPages ? file->PgRead(offset, length, buffer, this) : file->Read(offset, length, buffer, this));
    }

    void HandleResponse(XrdCl::XRootDStatus *status, XrdCl::AnyObject *response) override {
        if (status->IsOK() && inPages) data.resize(As<XrdCl::PageInfo>(*response).GetLength());
        if (status->IsOK() && !inPages) data.resize(As<XrdCl::ChunkInfo>(*response).length);
        delete response;
        std::promise(std::move(answered)).set_value(*std::unique_ptr<XrdCl::XRootDStatus>(status));
    }

    void Wait() { answer.wait(); }

    std::string Data() {
        Check(answer.get());
        return data;
    }

private:
    template <typename Info> static Info &As(XrdCl::AnyObject &response) {
        Info *info = nullptr;
        response.Get(info);
        return *info;
    }

    std::string data;
    const bool inPages;
    std::promise<XrdCl::XRootDStatus> answered;
    std::future<XrdCl::XRootDStatus> answer = answered.get_future();
};

std::string ReadBurst() {
    std::list<PendingRead> reads;
    for (uint64_t count = Number(); count > 0; --count) {
        const uint64_t offset = Number();
        reads.emplace_back(offset, Number(), false);
    }
    for (PendingRead &read : reads) read.Wait();
    std::string data;
    for (PendingRead &read : reads) data += read.Data();
    return data;
}

std::string ReadVector() {
    XrdCl::ChunkList chunks;
    size_t total = 0;
    for (uint64_t count = Number(); count > 0; --count) {
        const uint64_t offset = Number();
        total += chunks.emplace_back(offset, Number()).length;
    }
    std::string data(total, '\0');
    XrdCl::VectorReadInfo *info = nullptr;
    Check(file->VectorRead(chunks, data.data(), info));
    delete info;
    return data;
}

uint64_t Size() {
    XrdCl::StatInfo *info = nullptr;
    Check(file->Stat(false, info));
    return std::unique_ptr<XrdCl::StatInfo>(info)->GetSize();
}

// Answers with the number of bytes read.
std::string Drain() {
    const uint64_t count = Number();
    std::string buffer(Number(), '\0');
    const uint64_t size = Size();
    uint64_t total = 0;
    for (uint64_t done = 0; done < count; ++done) {
        uint32_t received = 0;
        Check(file->Read(total % size, buffer.size(), buffer.data(), received));
        total += received;
    }
    return std::to_string(total);
}

std::string Fetch() {
    Open();
    const std::string data = Read(0, Size());
    Check(file->Close());
    return data;
}

std::string Obey(const std::string &command) {
    if (command == "fetch") return Fetch();
    if (command == "open") {
        Open();
        return {};
    }
    if (!file) throw std::runtime_error("no file is open");
    if (command == "readv") return ReadVector();
    if (command == "drain") return Drain();
    if (command == "burst") return ReadBurst();
    if (command == "pgread") {
        const uint64_t offset = Number();
        return PendingRead(offset, Number(), true).Data();
    }
    if (command == "read") {
        const uint64_t offset = Number();
        return Read(offset, Number());
    }
    if (command != "close") throw std::runtime_error("unknown command " + command);
    Check(file->Close());
    return {};
}

void Answer(const char *verdict, const std::string &body) {
    std::cout << verdict << ' ' << body.size() << '\n' << body << std::flush;
}

} // namespace

int main() {
    std::ios::sync_with_stdio(false);
    for (std::string command; std::cin >> command;) {
        try {
            Answer("ok", Obey(command));
        } catch (const std::exception &error) {
            Answer("error", error.what());
        }
    }
    file.reset();
}
