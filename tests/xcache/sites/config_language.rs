//! `check` and the plugin read XRootD's config as the server does. The server is the judge of each case.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};

use serde_json::json;

use super::{check, findings};
use crate::count;
use crate::support::{Cache, CacheBuilder, MIB, Site};

/// The name by which XRootD knows this machine, from the origin's first words.
fn host_name(site: &Site) -> String {
    let log = fs::read_to_string(site.dir().join("origin/xrootd.log")).unwrap();
    let (_, rest) = log.split_once("xrootd anon@").unwrap();
    rest.split([' ', ':']).next().unwrap().into()
}

/// Writes the plugin's lines for `@PLUGIN`, the site's folder for `@DIR` and this machine's name for `@HOST`.
fn fill(site: &Site, text: &str) -> String {
    let shim = site.shim().display().to_string();
    let lines = format!("pfc.decisionlib {shim} @HOME/xcache-rl.json\nofs.osslib ++ {shim}");
    text.replace("@PLUGIN", &lines)
        .replace("@HOST", &host_name(site))
        .replace("@DIR", site.dir().to_str().unwrap())
}

/// A cache whose config is a stock one followed by `tail`, with `drop_in` as `conf.d/50-site.cfg`.
fn cache_with<'site>(builder: CacheBuilder<'site>, tail: &str, drop_in: &str) -> Cache<'site> {
    let cache = builder.stock().named("xcache").build();
    let text = |text: &str| fill(cache.site, text).replace("@HOME", cache.home().to_str().unwrap()) + "\n";
    let stock = fs::read_to_string(cache.xrootd_config_path()).unwrap();
    fs::write(cache.xrootd_config_path(), stock + &text(tail)).unwrap();

    let write = |name: &str| {
        let path = cache.home().join(name);
        cache.site.write(path.to_str().unwrap(), &text(drop_in))
    };
    let file = write("conf.d/50-site.cfg");
    write("leftovers/50-site.cfg.rpmnew");
    write("leftovers/.50-site.cfg");
    fs::set_permissions(write("leftovers/50-site.sh"), fs::Permissions::from_mode(0o755)).unwrap();
    let links = cache.site.make_dir(cache.home().join("links").to_str().unwrap());
    symlink(file, links.join("50-site.cfg")).unwrap();
    cache
}

/// Each case says what is expected, so that a harness in which no server starts cannot pass.
fn assert_agreement(cases: &[(bool, &str, &str)]) {
    let site = Site::new();
    site.write("answer", "yes");
    for &(expected, tail, drop_in) in cases {
        let builder = site
            .cache()
            .config(json!({ "policy": "lru" }))
            .under(&["env", "SITE=T2"]);
        let mut cache = cache_with(builder, tail, drop_in);
        let has_started = cache.server.try_start(Some(cache.port));
        let is_running = has_started && cache.server.proc_file("maps").contains("libXrdPfcRL");
        assert_eq!(is_running, expected, "the server, on {tail:?}");

        let (is_valid, text) = findings(
            check(&cache)
                .args(["--instance", "xcache", "--host", &host_name(&site)])
                .env("SITE", "T2"),
        );
        assert_eq!(is_valid, is_running, "`check`, on {tail:?}: {text}");
    }
}

#[test]
fn check_agrees_with_the_server_on_continue() {
    assert_agreement(&[
        (true, "continue @HOME/conf.d", "@PLUGIN"),
        (true, "continue ?@HOME/conf.d *.cfg", "@PLUGIN"),
        (true, "continue @HOME/conf.d/50-site.cfg if exec xrootd", "@PLUGIN"),
        (true, "continue @HOME/links", "@PLUGIN"),
        (true, "continue ?@HOME/missing\n@PLUGIN", ""),
        (true, "continue @HOME/conf.d if exec cmsd\n@PLUGIN", ""),
        (true, "@PLUGIN\ncontinue @HOME/leftovers", "pfc.prefetch nonsense"),
        (false, "continue @HOME/conf.d\n@PLUGIN", "pfc.prefetch 0"),
        (false, "continue @HOME/leftovers\n@PLUGIN", "@PLUGIN"),
        (false, "continue @HOME/conf.d *.conf", "@PLUGIN"),
        (false, "@PLUGIN\ncontinue @HOME/missing", ""),
        (false, "@PLUGIN\ncontinue @HOME/conf.d # the site's own", ""),
        (false, "continue @HOME/conf.d", "@PLUGIN\ncontinue ?@HOME/missing"),
        (false, "if exec xrootd\n@PLUGIN\ncontinue @HOME/conf.d\nfi", ""),
    ]);
}

#[test]
fn check_agrees_with_the_server_on_if() {
    let cases = [
        (true, "if @HOST\n@PLUGIN\nfi"),
        (
            true,
            "if other.example.org *@HOST exec xrootd && named a xcache\n@PLUGIN\nfi",
        ),
        (
            true,
            "if named other\nelse if defined ?no ?~SITE && exec xrootd\n@PLUGIN\nelse\npfc.prefetch x\nfi",
        ),
        (
            true,
            "if exec cmsd\nif named other\npfc.prefetch $unset\nelse\n@PLUGIN\nfi",
        ),
        (true, "if exec cmsd # and not xrootd\n@PLUGIN\nfi"),
        (false, "if @HOST*@HOST\n@PLUGIN\nfi"),
        (false, "if @HOST.example.invalid\n@PLUGIN\nfi"),
        (false, "if exec xrootd && named other\n@PLUGIN\nfi"),
        (false, "if exec xrootd\nelse\n@PLUGIN\nfi"),
        (false, "if exec xrootd\n@PLUGIN"),
        (false, "@PLUGIN\nfi"),
        (false, "if named xcache\nif exec xrootd\n@PLUGIN\nfi\nfi"),
        (false, "if exec cmsd\nelse # the cache\n@PLUGIN\nfi"),
        (false, "if defined ?~SITE exec xrootd\n@PLUGIN\nfi"),
    ];
    assert_agreement(&cases.map(|(expected, tail)| (expected, tail, "")));
}

#[test]
fn check_agrees_with_the_server_on_variables_and_spacing() {
    let cases = [
        (
            true,
            "set a<@DIR/answer\nset b = $[UNSET]\nif $a$b$[c] @HOST\n@PLUGIN\nfi",
        ),
        (
            true,
            "set name = xcache\nsetenv COPY = $name\nset again=${COPY}\nif named $(again)\n@PLUGIN\nfi",
        ),
        (true, "set host = $XRDHOST\nif $host\n@PLUGIN\nfi"),
        (true, "@PLUGIN\ncms.anything $unset\npfc.prefetch \\\n# between\n  3"),
        (false, "@PLUGIN\npfc.blocksize $unset"),
        (false, "set block_size = 1m\n@PLUGIN\npfc.blocksize $block_size"),
        (false, "set a = 1\nset b = $(a)m\nsetenv C = $c\n@PLUGIN"),
        (false, "set a < @DIR/missing\n@PLUGIN"),
        (false, "set a 1\n@PLUGIN"),
        (false, "@PLUGIN\npfc.blocksize 1MB"),
        (false, "@PLUGIN\npfc.diskusage 0.9 0.8"),
        (
            false,
            "\tpfc.decisionlib @DIR/lib/libXrdPfcRL.so\nofs.osslib\t++ @DIR/lib/libXrdPfcRL.so",
        ),
        (false, "if exec xrootd\r\n@PLUGIN\r\nfi\r"),
    ];
    assert_agreement(&cases.map(|(expected, tail)| (expected, tail, "")));
}

#[test]
fn check_says_why_the_server_passes_over_a_line() {
    let site = Site::new();
    for (tail, reason) in [
        (
            "continue @HOME/conf.d\n@PLUGIN",
            "never comes back from the `continue` at",
        ),
        ("if exec cmsd\n@PLUGIN\nfi", "does not apply to this server"),
        ("\t@PLUGIN", "takes a tab"),
    ] {
        let cache = cache_with(site.cache().config(json!({})), tail, "");
        let (is_valid, text) = findings(&mut check(&cache));
        assert!(!is_valid && text.contains(reason), "{tail:?}: {text}");
    }
}

#[test]
fn the_plugin_knows_the_environment_of_the_server_and_check_warns_that_it_does_not() {
    let site = Site::new();
    site.write("high", "70m");
    for (tail, is_known_to_check) in [
        ("set high = $HIGH\npfc.diskusage 50m $high\n@PLUGIN", false),
        ("pfc.diskusage 50m 70m\nif defined ?~HIGH\n@PLUGIN\nfi", false),
        ("set more = $MORE\ncontinue $more", false),
        ("set high < @DIR/high\npfc.diskusage 50m $high\n@PLUGIN", true),
        ("continue ?@HOME/conf.d\npfc.diskusage 10m 20m", true),
    ] {
        // A size for the whole disk would leave no room beside the machine's other files.
        let disk = site.make_dir("disk");
        let mount = format!(
            "mount -t tmpfs -o size=100m none {} && HIGH=70m MORE=$PWD/conf.d exec \"$@\"",
            disk.display()
        );
        let own_mounts = ["unshare", "--user", "--map-current-user", "--keep-caps", "--mount"];
        let builder = site.cache().config(json!({ "policy": "lru" }));
        let builder = builder.under(&[&own_mounts[..], &["sh", "-c", &mount, "sh"]].concat());
        let tail = format!("oss.cache public @DIR/disk xa\n{tail}");
        let mut cache = cache_with(builder, &tail, "pfc.diskusage 0.5 0.7\n@PLUGIN");
        let (is_valid, text) = findings(&mut check(&cache));
        assert!(is_valid, "{tail:?}: {text}");
        assert_eq!(
            !text.contains("which `check` cannot see"),
            is_known_to_check,
            "{tail:?}: {text}"
        );

        cache.start();
        let status = cache.wait_for_status("a capacity", |status| count(status, "capacity_bytes") > 0);
        assert!(
            count(&status, "capacity_bytes").abs_diff(70 * MIB) < MIB,
            "{tail:?}: {status:#}"
        );
    }
}
