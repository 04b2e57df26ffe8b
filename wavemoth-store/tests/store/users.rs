//! Stores of several users, and on other file systems.

use std::collections::BTreeSet;
use std::fs::{self, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::children::*;
use crate::common::*;

/// A copy of the tests that other users can run.
fn program_for_all(scratch: &Scratch) -> PathBuf {
    let program = scratch.path("tests");
    fs::set_permissions(scratch.path(""), Permissions::from_mode(0o755)).unwrap();
    // Not `fs::copy`: a descriptor of ours, inherited by another test's child, would block exec.
    let install = Command::new("install").arg(std::env::current_exe().unwrap()).arg(&program).status();
    assert!(install.unwrap().success());
    program
}

const TEAM: u32 = 61_000;

#[test]
#[ignore = "needs root, to act as other users"]
fn two_users_share_a_store_and_a_third_only_reads_it() {
    let scratch = Scratch::new();
    let (program, store) = (program_for_all(&scratch), scratch.path("store"));
    fs::create_dir(&store).unwrap();
    chown(&store, None, Some(TEAM)).expect("this test needs root");
    fs::set_permissions(&store, Permissions::from_mode(0o2775)).unwrap();
    let user =
        |uid, gid, order: &str| run(command_after("umask 022", &program, &store, order).uid(uid).gid(gid));

    assert_eq!(user(61_001, TEAM, &format!("build {TINY}")), "1");
    assert_eq!(user(61_002, TEAM, &format!("require {TINY}")), "Stored");
    assert_eq!(user(61_002, TEAM, "build healpix-5-l9"), "1");
    assert_eq!(user(61_002, TEAM, &format!("require {TINY}")), "Stored");
    // Root's own group is another, so only the setgid bit can give its files the team's.
    assert_eq!(user(0, 0, "build healpix-6-l9"), "1");
    for path in snapshot(&store).into_keys() {
        let metadata = path.metadata().unwrap();
        let mode = if path.extension().is_some_and(|end| end == "shard") { 0o444 } else { 0o664 };
        assert_eq!((metadata.gid(), metadata.mode() & 0o777), (TEAM, mode), "{path:?}");
    }
    let shard = scratch.shard("store", &scratch.store("store").show(&set(TINY)).unwrap().1, 0);
    for uid in [61_001, 61_002] {
        let overwrite = Command::new("cp").arg("/dev/null").arg(&shard).uid(uid).gid(TEAM).output();
        assert!(!overwrite.unwrap().status.success());
    }

    let before = snapshot(&store);
    assert_eq!(user(61_003, 61_003, "require healpix-5-l9"), "Stored");
    assert_eq!(user(61_003, 61_003, "auto healpix-7-l9"), "Direct");
    assert!(user(61_003, 61_003, "build healpix-7-l9").contains("Permission denied"));
    assert!(snapshot(&store) == before);
    assert_eq!(user(61_001, TEAM, "gc all"), format!("healpix-5-l9 {TINY} healpix-6-l9"));
}

fn modes_below(folder: &Path, found: &mut BTreeSet<(bool, u32)>) {
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        found.insert((path.is_dir(), path.metadata().unwrap().mode() & 0o7777));
        if path.is_dir() {
            modes_below(&path, found);
        }
    }
}

#[test]
fn what_is_made_below_a_root_takes_its_mode() {
    for (umask, root, file) in [
        ("022", 0o2775, 0o664),
        ("077", 0o2770, 0o660),
        ("077", 0o755, 0o644),
        ("022", 0o700, 0o644),
        ("027", 0o1777, 0o644),
    ] {
        let scratch = Scratch::new();
        let (store, mirror) = (scratch.path("store"), scratch.path("mirror"));
        for folder in [&store, &mirror] {
            fs::create_dir(folder).unwrap();
            fs::set_permissions(folder, Permissions::from_mode(root)).unwrap();
        }
        for verb in ["build", "push"] {
            let (program, order) = (std::env::current_exe().unwrap(), format!("{verb} {TINY}"));
            assert_eq!(run(&mut command_after(&format!("umask {umask}"), &program, &store, &order)), "1");
        }
        let mut found = BTreeSet::new();
        [store, mirror].iter().for_each(|folder| modes_below(folder, &mut found));
        let shard = file & 0o444;
        assert_eq!(
            found,
            [(false, shard), (false, file), (true, root)].into(),
            "umask {umask}, root {root:o}"
        );
    }
}

#[test]
#[ignore = "needs root, to act as other users"]
fn members_with_groups_of_their_own_share_a_store_without_the_setgid_bit() {
    let scratch = Scratch::new();
    let (program, store) = (program_for_all(&scratch), scratch.path("store"));
    fs::create_dir(&store).unwrap();
    chown(&store, None, Some(TEAM)).expect("this test needs root");
    fs::set_permissions(&store, Permissions::from_mode(0o770)).unwrap();
    let user = |id: u32, order: &str| {
        let prelude =
            format!("umask 077; exec setpriv --reuid {id} --regid {id} --groups {TEAM} \"$0\" \"$@\"");
        run(&mut command_after(&prelude, &program, &store, order))
    };
    assert_eq!(user(61_001, &format!("build {TINY}")), "1");
    assert_eq!(user(61_002, "build healpix-5-l9"), "1");
    assert_eq!(user(61_002, &format!("require {TINY}")), "Stored");
    assert_eq!(user(61_001, "gc all"), format!("healpix-5-l9 {TINY}"));
}

/// A child of this user that is about to plan. Its mount table shows Lustre, and it cannot use `/dev/shm`.
fn on_lustre(scratch: &Scratch, program: &Path, user: u32) -> Worker {
    let (store, table) = (scratch.path("store"), scratch.path(&format!("mounts-{}", fastrand::u64(..))));
    fs::write(&table, format!("server:/x {} lustre rw 0 0\n", store.display())).unwrap();
    let mounts =
        format!("mount -t tmpfs -o ro none /dev/shm && mount --bind {} /proc/$$/mounts", table.display());
    let inner = format!("{mounts} && exec setpriv --reuid {user} \"$0\" \"$@\"");
    let prelude = format!("exec unshare --mount sh -c '{inner}' \"$0\" \"$@\"");
    Worker::start(&mut command_after(&prelude, program, &store, &format!("hold {MANY}")))
}

/// The ids of the segments that a worker has attached, once it has its plan.
fn segments_of(worker: &mut Worker) -> BTreeSet<String> {
    assert_eq!(worker.line(), "holding");
    let maps = fs::read_to_string(format!("/proc/{}/maps", worker.0.id())).unwrap();
    assert!(!maps.contains(".shard"), "{maps}");
    maps.lines()
        .filter(|line| line.contains("/SYSV"))
        .map(|line| line.split_whitespace().nth(4).unwrap().into())
        .collect()
}

#[test]
#[ignore = "needs root, to show a mount table and to act as other users"]
fn a_users_processes_share_one_copy_of_a_network_store_which_goes_with_them() {
    let scratch = Scratch::new();
    let (program, shards) = (program_for_all(&scratch), scratch.build("store", MANY).shards().len());
    let mut workers: Vec<_> = (0..12).map(|_| on_lustre(&scratch, &program, 61_004)).collect();
    workers.iter_mut().for_each(Worker::go);
    // Some are killed while the copy is being made.
    workers.drain(..4);
    let held: BTreeSet<_> = workers.iter_mut().map(segments_of).collect();
    let copy = held.first().unwrap();
    assert_eq!((held.len(), copy.len()), (1, shards));

    workers.truncate(1);
    for user in [61_004, 61_005, 0] {
        let mut late = on_lustre(&scratch, &program, user);
        late.go();
        let segments = segments_of(&mut late);
        assert_eq!(segments.intersection(copy).count(), if user == 61_004 { shards } else { 0 });
        workers.push(late);
    }
    // As when another machine removes the set.
    for shard in snapshot(&scratch.path("store/v1/shards")).into_keys() {
        fs::write(shard, "").unwrap();
    }
    drop(workers.remove(0));
    for mut worker in workers {
        worker.go();
        assert_eq!(worker.outcome(), "right");
    }
    let table = fs::read_to_string("/proc/sysvipc/shm").unwrap();
    assert!(table.lines().all(|line| !copy.contains(line.split_whitespace().nth(1).unwrap())), "{table}");
}

#[test]
#[ignore = "needs strace, to make system calls fail"]
fn a_store_works_without_fsync_but_not_with_a_failing_one() {
    for (error, outcome) in [("EOPNOTSUPP", "1"), ("EINVAL", "1"), ("EIO", "cannot write")] {
        let scratch = Scratch::new();
        let (program, store) = (std::env::current_exe().unwrap(), scratch.path("store"));
        let strace =
            format!("exec strace -f -o /dev/null -e trace=fsync -e inject=fsync:error={error} \"$0\" \"$@\"");
        let found = run(&mut command_after(&strace, &program, &store, &format!("build {TINY}")));
        assert!(found.starts_with(outcome), "{error}: {found}");
        assert_eq!(count_files(&store, "shard"), usize::from(outcome == "1"));
    }
}
