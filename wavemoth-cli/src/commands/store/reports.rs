//! What the `store` commands print.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use indicatif::HumanDuration;
use serde_json::json;
use wavemoth_core::Precision;
use wavemoth_store::{Collected, Estimate, Manifest, SetInfo, Verified, format_size};

use crate::console::{print_result, table};
use crate::failure::{Result, failed};
use crate::session::Session;

pub fn shards(count: usize) -> String {
    format!("{count} shard{}", if count == 1 { "" } else { "s" })
}

fn state(set: &SetInfo) -> String {
    format!("{}{}", set.state, if set.pinned { ", pinned" } else { "" })
}

fn last_use(set: &SetInfo) -> String {
    let age = |seconds| {
        SystemTime::now().duration_since(UNIX_EPOCH.checked_add(Duration::from_secs(seconds))?).ok()
    };
    match set.last_used.map(|seconds| age(seconds).unwrap_or_default()) {
        Some(age) if age.as_secs() < 3600 => "this hour".into(),
        Some(age) => format!("{} ago", HumanDuration(age)),
        None => "-".into(),
    }
}

fn error(error: Option<f64>) -> String {
    error.map_or("-".into(), |error| format!("{error:.1e}"))
}

fn print_pairs(pairs: &[(&str, String)]) -> Result<()> {
    print_result(table(
        &pairs.iter().map(|(key, value)| [key.to_string(), value.clone()]).collect::<Vec<_>>(),
    ))
}

pub fn list(session: &Session, sets: &[SetInfo], json: bool) -> Result<()> {
    if json {
        return print_json(serde_json::to_value(sets));
    }
    if sets.is_empty() {
        session.console.note(match session.options.mirror.is_empty() {
            true => format!(
                "{} holds no set; `wavemoth store build --help` shows how to make one",
                session.settings().store().display()
            ),
            false => "the mirror holds no set".into(),
        });
        return Ok(());
    }
    let mut rows = vec![["SET", "STATE", "SIZE", "ERROR", "USED", "WHERE"].map(String::from)];
    rows.extend(sets.iter().map(|set| {
        [
            set.name.clone(),
            state(set),
            format_size(set.size),
            error(set.error),
            last_use(set),
            set.location.clone(),
        ]
    }));
    print_result(table(&rows))
}

pub fn show(set: &SetInfo, manifest: &Manifest, json: bool) -> Result<()> {
    if json {
        return print_json(serde_json::to_value(set).map(|mut value| {
            value["manifest"] = json!(manifest);
            value
        }));
    }
    let recipe = manifest.recipe();
    let mut pairs = vec![
        ("set", set.name.clone()),
        ("state", state(set)),
        ("where", set.manifest_path.as_ref().map_or(set.location.clone(), |path| path.display().to_string())),
        ("last used", last_use(set)),
        (
            "limits",
            format!(
                "lmax {}, mmax {}, spin {}, {} rings",
                recipe.lmax(),
                recipe.mmax(),
                recipe.spin(),
                recipe.grid().rings().len()
            ),
        ),
        (
            "compression",
            format!(
                "tolerance {:e}, band width {}, rho {}, {} precision",
                recipe.tolerance(),
                recipe.band_width(),
                recipe.rho(),
                if recipe.precision() == Precision::Single { "single" } else { "double" }
            ),
        ),
        ("measured error", error(set.error)),
        (
            "size",
            format!(
                "{}, or {} on a mirror, in {}",
                format_size(set.size),
                format_size(set.compressed_size),
                shards(set.shards)
            ),
        ),
    ];
    if manifest.is_table() {
        pairs.retain(|(key, _)| !["limits", "compression", "measured error"].contains(key));
        pairs.extend(manifest.shards().iter().map(|shard| ("SHA-256", shard.sha256().into())));
        return print_pairs(&pairs);
    }
    print_pairs(&pairs)?;
    let mut rows = vec![["ORDERS", "SIZE", "SHA-256"].map(String::from)];
    rows.extend(manifest.shards().iter().map(|shard| {
        [
            format!("{}-{}", shard.orders().start, shard.orders().end - 1),
            format_size(shard.size()),
            shard.sha256().into(),
        ]
    }));
    if rows.len() > 1 { print_result(format_args!("\n{}", table(&rows))) } else { Ok(()) }
}

pub fn estimate(estimate: &Estimate, json: bool) -> Result<()> {
    if json {
        return print_json(serde_json::to_value(estimate));
    }
    let time = HumanDuration(Duration::from_secs_f64(estimate.build_seconds.max(1.0)));
    print_pairs(&[
        ("set", estimate.name.clone()),
        (
            "size",
            format!(
                "{}, or {} on a mirror, in {}",
                format_size(estimate.size),
                format_size(estimate.compressed_size),
                shards(estimate.shards)
            ),
        ),
        (
            "build",
            format!(
                "{time} with --threads {}, in {} of memory",
                estimate.threads,
                format_size(estimate.build_memory)
            ),
        ),
        ("gain", format!("direct mode takes {:.1} times as much Legendre arithmetic", estimate.gain)),
    ])
}

/// Fails unless every set is now sound.
pub fn verified(session: &Session, sets: &[Verified], repair: bool) -> Result<()> {
    if sets.is_empty() {
        session.console.note("there is no set to verify");
    }
    for set in sets {
        let subject = format!("{} in {}", set.name, set.location.display());
        if set.damage.is_empty() {
            session.console.done(format_args!("{subject}: ok ({})", shards(set.shards)))?;
            continue;
        }
        print_result(format_args!("{subject}: {}", if set.repaired { "repaired" } else { "damaged" }))?;
        for damage in &set.damage {
            print_result(format_args!("  {}: {}", damage.path.display(), damage.cause))?;
        }
    }
    let unsound: Vec<_> = sets.iter().filter(|set| !set.is_sound()).collect();
    let names = unsound.iter().map(|set| set.name.as_str()).collect::<Vec<_>>().join(", ");
    let causes = unsound.iter().filter_map(|set| set.repair_error.as_deref()).collect::<Vec<_>>().join("; ");
    match repair {
        _ if unsound.is_empty() => Ok(()),
        true => Err(failed!("cannot repair {names}: {causes}")),
        false => Err(failed!("damaged: {names}; run `wavemoth store verify --repair`")),
    }
}

pub fn collected(session: &Session, collected: &Collected, limit: Option<u64>, dry_run: bool) -> Result<()> {
    let (remove, free) = if dry_run { ("would remove", "would free") } else { ("removed", "freed") };
    let leftovers = collected.leftovers.iter().map(|path| path.display().to_string());
    let mut lines: Vec<_> =
        collected.evicted.iter().cloned().chain(leftovers).map(|name| format!("{remove} {name}")).collect();
    lines.push(format!(
        "{free} {}, leaving {}",
        format_size(collected.freed),
        format_size(collected.remaining)
    ));
    if limit.is_some_and(|limit| collected.remaining > limit) {
        session
            .console
            .warn("the store stays above --max-size, since the other sets are pinned or being written");
    }
    if dry_run { print_result(lines.join("\n")) } else { session.console.done(lines.join("\n")) }
}

fn print_json(value: serde_json::Result<serde_json::Value>) -> Result<()> {
    print_result(format_args!("{:#}", value.map_err(|error| failed!("cannot write JSON: {error}"))?))
}
