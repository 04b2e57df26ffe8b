use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use crate::Folder;

fn has_temporary_file(folder: &Path) -> bool {
    std::fs::read_dir(folder).into_iter().flatten().flatten().any(|entry| {
        // An empty one may only be the check that the folder can be written.
        let is_filled = entry.metadata().is_ok_and(|found| found.len() > 0);
        (is_filled && entry.path().extension().is_some_and(|ending| ending == "tmp"))
            || has_temporary_file(&entry.path())
    })
}

#[test]
fn an_interrupted_command_leaves_no_temporary_file() {
    for line in [
        "simulate lcdm.txt -o sky.fits.gz --nside 256 --lmax 8 --count 1000 --operators none",
        "store build healpix-1024-l2048",
    ] {
        let folder = Folder::new();
        let mut child = folder.command(line).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        while !has_temporary_file(folder.0.path()) {
            assert!(child.try_wait().unwrap().is_none(), "{line} ended first");
            std::thread::sleep(Duration::from_millis(2));
        }
        // Not SIGINT, which is ignored in the background jobs of a shell.
        assert!(
            Command::new("sh")
                .arg("-c")
                .arg(format!("kill -TERM {}", child.id()))
                .status()
                .unwrap()
                .success()
        );
        assert_eq!(child.wait().unwrap().signal(), Some(15), "{line}");
        assert!(!has_temporary_file(folder.0.path()), "{line}");
    }
}
