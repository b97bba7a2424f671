use super::Desk;

#[test]
fn a_replay_resumed_from_its_state_decides_as_one_that_never_stopped() {
    let desk = Desk::new();
    let year = desk.read("year.csv");
    let lines: Vec<&str> = year.lines().collect();
    let half = lines.len() / 2;
    desk.write("first.csv", &(lines[..half].join("\n") + "\n"));
    desk.write("second.csv", &format!("{}\n{}\n", lines[0], lines[half..].join("\n")));
    for policy in ["forecast", "scdl:scdl.learning_rate=0.3"] {
        desk.text(&format!(
            "replay year.csv --capacity 200GiB --policy {policy} --decisions whole.csv --json"
        ));
        desk.text(&format!(
            "replay first.csv --capacity 200GiB --policy {policy} --save-state state --json"
        ));
        desk.text("replay second.csv --capacity 200GiB --load-state state --decisions rest.csv --json");
        assert!(
            desk.read("whole.csv")
                .lines()
                .skip(half)
                .eq(desk.read("rest.csv").lines().skip(1)),
            "{policy}"
        );
    }
    let run = &desk.json("replay second.csv --capacity 200GiB --load-state state --empty-cache")["runs"][0];
    let [written, deleted, used] =
        ["written_bytes", "deleted_bytes", "used_bytes"].map(|key| run[key].as_u64().unwrap());
    assert_eq!(written - deleted, used);
}

#[test]
fn inspect_prints_a_q_table_as_csv_and_the_shape_of_a_network() {
    let desk = Desk::new();
    let train = |policy| {
        desk.text(&format!(
            "replay year.csv --capacity 5% --policy {policy} --save-state state --json"
        ))
    };
    // Read under the default config, a table with other edges would be reset.
    train("scdl2:scdl2.addition.learn_edges=never");
    let table = desk.text("inspect state --table addition");
    assert!(
        table.lines().next().unwrap().contains("greedy_action") && table.lines().count() > 10,
        "{table}"
    );
    let text = desk.text("inspect state");
    assert!(text.contains(&table) && text.contains("coverage"));
    assert!(desk.error("inspect state --table eviction").contains("scdl2/addition"));
    train("dqn:dqn.addition.warm_up=100:dqn.addition.h_window=100");
    assert!(desk.text("inspect state").contains("6-16-32-2"));
    assert_eq!(desk.json("inspect state")["config"]["policy"], "dqn");
}
