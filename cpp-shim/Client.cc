#include "Client.hh"

#include <cstring>
#include <string_view>

#include "XrdNet/XrdNetAddrInfo.hh"
#include "XrdSec/XrdSecEntityAttr.hh"

namespace xcrl {
namespace {

// The name under which Pelican's prestage plugin opens files.
constexpr std::string_view prestageTraceId = "Prestage Worker";
constexpr const char *storeKey = "xcache-rl.store";

// FNV-1a. Unlike std::hash it is the same in every build, and the library keeps these numbers in its state.
uint64_t Hash(std::string_view text, uint64_t hash = 0xcbf29ce484222325) {
    for (const unsigned char byte : text) hash = (hash ^ byte) * 0x100000001b3;
    return hash;
}

// XRootD names a connection "user.pid:socket@host". The socket differs between a client's connections, and over HTTP
// so does the pid, which the server makes up.
std::optional<uint64_t> IdOf(const XrdSecEntity &entity) {
    const std::string_view name = entity.tident ? entity.tident : "";
    const size_t at = name.find('@');
    if (at == name.npos) return std::nullopt;
    const char *dialect = entity.addrInfo ? entity.addrInfo->Dialect() : nullptr;
    const bool overHttp = dialect && std::string_view(dialect).substr(0, 4) == "http";
    return Hash(name.substr(at), Hash(name.substr(0, name.rfind(overHttp ? '.' : ':', at))));
}

// An xroot client gives its program's name when it logs in.
std::optional<uint64_t> ApplicationOf(const XrdSecEntity &entity) {
    static const std::string attribute = "xrd.appname";
    std::string name;
    if (!entity.eaAPI || !entity.eaAPI->Get(attribute, name)) return std::nullopt;
    return Hash(name);
}

xcrl_wish WishOf(const char *traceId, XrdOucEnv &env) {
    if (traceId && traceId == prestageTraceId) return XCRL_WISH_PRESTAGE;
    // XRootD passes the HTTP header on under this key.
    const char *cacheControl = env.Get("cache-control");
    if (cacheControl && strcasestr(cacheControl, "no-store")) return XCRL_WISH_NO_STORE;
    const char *store = env.Get(storeKey);
    return store && strcmp(store, "1") == 0 ? XCRL_WISH_STORE : XCRL_WISH_NONE;
}

const char *QueryOf(XrdOucEnv &env) {
    int length = 0;
    return env.Env(length);
}

} // namespace

Client DescribeClient(const char *traceId, XrdOucEnv &env) {
    Client client;
    client.wish = WishOf(traceId, env);
    if (const XrdSecEntity *entity = env.secEnv()) {
        client.id = IdOf(*entity);
        client.application = ApplicationOf(*entity);
    }
    return client;
}

SavedOpen::SavedOpen(const char *traceId, const char *path, int flags, mode_t mode, XrdOucEnv &env)
    : traceId(Keep(traceId)), path(Keep(path)), flags(flags), mode(mode), env(QueryOf(env), 0, Copy(env.secEnv())) {}

const XrdSecEntity *SavedOpen::Copy(const XrdSecEntity *original) {
    if (!original) return nullptr;
    memcpy(entity.prot, original->prot, sizeof entity.prot);
    for (const auto field : {&XrdSecEntity::name, &XrdSecEntity::host, &XrdSecEntity::vorg, &XrdSecEntity::role,
                             &XrdSecEntity::grps}) {
        entity.*field = Keep(original->*field);
    }
    entity.tident = Keep(original->tident);
    entity.pident = Keep(original->pident);
    // With `pss.persona`, this number picks the client's identity at the origin.
    entity.ueid = original->ueid;
    entity.uid = original->uid;
    entity.gid = original->gid;
    // It is part of a connection object, and XRootD never frees those.
    entity.addrInfo = original->addrInfo;
    if (original->eaAPI) {
        for (const std::string &key : original->eaAPI->Keys()) {
            if (std::string value; original->eaAPI->Get(key, value)) entity.eaAPI->Add(key, value);
        }
    }
    return &entity;
}

char *SavedOpen::Keep(const char *text) {
    return text ? texts.emplace_back(text).data() : nullptr;
}

} // namespace xcrl
