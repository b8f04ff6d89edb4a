//! A folder in which to run the binary, with a time limit on every launch.

use std::collections::BTreeMap;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::{env, fs};

use serde_json::Value;

pub const BINARY: &str = env!("CARGO_BIN_EXE_mpirank");
pub const ENGINES: [&str; 4] = ["allgatherv", "alltoallv", "allreduce", "mapreduce"];

/// As a number of processes: without a launcher.
pub const ALONE: usize = 0;

pub type Scores = BTreeMap<String, f64>;

pub fn repo(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub fn launcher() -> String {
    env::var("MPIRANK_TEST_LAUNCHER").unwrap_or("mpirun".into())
}

/// In CI, a test that cannot run fails.
pub fn skip(reason: &str) {
    assert!(
        env::var_os("CI").is_none(),
        "CI may not skip this test: {reason}"
    );
    excuse(reason);
}

/// For what no script can install. It bypasses the test runner's capture, so that it is always seen.
pub fn excuse(reason: &str) {
    let test = std::thread::current().name().unwrap_or_default().to_owned();
    std::io::stderr()
        .write_all(format!("skipped {test}: {reason}\n").as_bytes())
        .unwrap();
}

pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// A folder in which `data` is the shared graphs.
    pub fn with_data() -> Option<Self> {
        let Ok(data) = repo("../shared/data").canonicalize() else {
            (if repo("../shared").exists() {
                skip
            } else {
                excuse
            })("../shared/data is missing");
            return None;
        };
        let folder = Self::new();
        std::os::unix::fs::symlink(data, folder.path("data")).unwrap();
        Some(folder)
    }

    /// A folder with the graph `g`.
    pub fn with_graph(text: impl AsRef<[u8]>) -> Self {
        let folder = Self::new();
        folder.write("g", text);
        folder
    }

    /// A folder with the generated graph `g`.
    pub fn generated(recipe: &str) -> Self {
        let folder = Self::new();
        folder.run(ALONE, &format!("generate {recipe} -o g")).ok();
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
    }

    pub fn bytes(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub fn text(&self, name: &str) -> String {
        String::from_utf8(self.bytes(name)).unwrap()
    }

    pub fn json(&self, name: &str) -> Value {
        serde_json::from_slice(&self.bytes(name)).unwrap()
    }

    pub fn listing(&self, name: &str) -> Vec<String> {
        let mut names: Vec<_> = fs::read_dir(self.path(name))
            .unwrap()
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect();
        names.sort();
        names
    }

    /// A bash script, in which `$MPIRANK` is the binary and `$MPIRUN` the launcher.
    pub fn script(&self, script: &str) -> Command {
        let mut command = Command::new("timeout");
        command
            .args(["-k", "5", "240", "bash", "-c", script])
            .current_dir(self.0.path())
            .stdin(Stdio::null());
        command
            .env("MPIRANK", BINARY)
            .env("MPIRUN", launcher())
            .env("REPO", repo(""))
            .env_remove("RUST_LOG")
            .envs([
                ("OMPI_ALLOW_RUN_AS_ROOT", "1"),
                ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"),
                ("OMPI_MCA_rmaps_base_oversubscribe", "1"),
                ("PRTE_MCA_rmaps_default_mapping_policy", ":oversubscribe"),
                // Tests run side by side, so no job may claim cores or spin on them.
                ("OMPI_MCA_hwloc_base_binding_policy", "none"),
                ("OMPI_MCA_mpi_yield_when_idle", "1"),
                ("OMPI_MCA_odls_base_sigkill_timeout", "0"),
            ]);
        // Launchers that start together would race for one session folder.
        let session = self.path(".session");
        fs::create_dir_all(&session).unwrap();
        command.env("OMPI_MCA_orte_tmpdir_base", session);
        command
    }

    pub fn shell(&self, script: &str) -> Outcome {
        Outcome::of(script, self.script(script).output().unwrap())
    }

    pub fn run(&self, processes: usize, arguments: &str) -> Outcome {
        self.shell(&format!("exec {} {arguments}", launch(processes)))
    }

    /// Every score of `rank`, and its report.
    pub fn rank(&self, processes: usize, arguments: &str) -> (Scores, Value) {
        let has_report = arguments.contains("--report");
        let reporting = if has_report {
            ""
        } else {
            " --report .report.json"
        };
        self.run(
            processes,
            &format!("rank {arguments} -o out.json{reporting}"),
        )
        .ok();
        let table = self.json("out.json");
        let row = |row: &Value| {
            (
                row["node"].as_str().unwrap().to_owned(),
                row["score"].as_f64().unwrap(),
            )
        };
        (
            table["scores"]
                .as_array()
                .unwrap()
                .iter()
                .map(row)
                .collect(),
            if has_report {
                table
            } else {
                self.json(".report.json")
            },
        )
    }

    /// The bytes of `rank`'s score table.
    pub fn table(&self, processes: usize, arguments: &str) -> String {
        self.run(processes, &format!("rank {arguments} -o out.tsv"))
            .ok();
        self.text("out.tsv")
    }
}

/// The start of a command line for `Folder::shell`.
pub fn launch(processes: usize) -> String {
    if processes == ALONE {
        "\"$MPIRANK\"".into()
    } else {
        format!("\"$MPIRUN\" -n {processes} \"$MPIRANK\"")
    }
}

#[derive(Debug)]
pub struct Outcome {
    pub script: String,
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Outcome {
    fn of(script: &str, output: Output) -> Self {
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        let said = text(&output.stderr);
        assert!(!said.contains("\0<"), "an option is not spelled: {said:?}");
        Self {
            script: script.into(),
            code: output.status.code(),
            stdout: text(&output.stdout),
            stderr: text(&output.stderr),
        }
    }

    #[track_caller]
    pub fn ok(self) -> Self {
        assert_eq!(self.code, Some(0), "{}\n{}", self.script, self.stderr);
        self
    }

    /// Checks the exit code, and that there is exactly one message, which holds all of `words`.
    #[track_caller]
    pub fn fails(self, code: i32, words: &[&str]) -> Self {
        let messages: Vec<&str> = self
            .stderr
            .lines()
            .filter(|line| line.starts_with("mpirank: error: ") || line.starts_with("error: "))
            .collect();
        let says_all = messages.len() == 1 && words.iter().all(|word| messages[0].contains(word));
        assert!(
            self.code == Some(code) && says_all,
            "expected exit code {code} and {words:?}: {self:#?}"
        );
        self
    }

    #[track_caller]
    pub fn says(self, words: &str) -> Self {
        assert_eq!(
            self.stderr.matches(words).count(),
            1,
            "expected `{words}` once: {self:#?}"
        );
        self
    }

    /// The value of a `key<TAB>value` line.
    pub fn field(&self, key: &str) -> f64 {
        self.stdout
            .lines()
            .find_map(|line| line.strip_prefix(key)?.strip_prefix('\t'))
            .unwrap()
            .parse()
            .unwrap()
    }
}

#[track_caller]
pub fn distance(first: &Scores, second: &Scores) -> f64 {
    assert!(first.keys().eq(second.keys()), "the nodes differ");
    first
        .values()
        .zip(second.values())
        .map(|(a, b)| (a - b).abs())
        .sum()
}

pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

/// Checks that `content` is read as the same graph as the tab-separated `edges`, at 1 and 3 processes.
#[track_caller]
pub fn assert_reads_as(
    name: &str,
    content: impl AsRef<[u8]>,
    options: &str,
    edges: &str,
) -> Outcome {
    let folder = Folder::new();
    folder.write(name, content.as_ref());
    // A node alone on its line has no edge.
    let (edges, nodes): (Vec<&str>, Vec<&str>) =
        edges.split(';').partition(|line| line.contains('>'));
    let rows: String = edges
        .iter()
        .map(|edge| format!("\"{}\"\n", edge.replace('"', "\"\"").replace('>', "\"\t\"")))
        .collect();
    folder.write("plain", rows);
    folder.write(
        "lone",
        format!(
            "id\tlabel\n{}",
            nodes
                .iter()
                .map(|node| format!("{node}\tx\n"))
                .collect::<String>()
        ),
    );
    let weighted = if edges
        .first()
        .is_some_and(|edge| edge.matches('>').count() == 2)
    {
        "--weighted"
    } else {
        ""
    };
    let lone = if nodes.is_empty() { "" } else { "--nodes lone" };
    let (expected, plain) = folder.rank(
        ALONE,
        &format!("plain --format edges --no-header --delimiter tab {lone} {weighted}"),
    );
    assert_eq!(plain["edges"], edges.len());
    for processes in [ALONE, 3] {
        let (scores, report) = folder.rank(processes, &format!("{name} {options}"));
        assert_eq!(
            (&scores, &report["edges"]),
            (&expected, &plain["edges"]),
            "{}\n{}",
            content.as_ref().escape_ascii(),
            report["notes"]
        );
    }
    folder.run(ALONE, &format!("rank {name} {options}"))
}
