fn main() -> std::process::ExitCode {
    xcache_rl::command_line()
}
