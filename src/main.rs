fn main() -> std::process::ExitCode {
    rigsh::main()
}
