//! Bearer tokens, each bound to the origin (scheme, host and port) that it was given for.
//!
//! A token follows no redirect out of its origin. In `[tokens]`, a bare host stands for the file's mirrors
//! on it (the HTTPS ones, if any), or else for HTTPS on that host.

use std::collections::BTreeMap;
use std::fmt;

use reqwest::Url;

use super::address::Mirror;

/// A secret that `Debug` does not show.
#[derive(Clone)]
pub(crate) struct Token(pub String);

impl fmt::Debug for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("<hidden>")
    }
}

#[derive(Clone, Debug)]
enum Scope {
    Origin(String),
    /// HTTPS on any port of this host.
    Host(String),
    /// The origin of the first web mirror in use.
    FirstMirror,
    Nowhere,
}

/// Of several tokens for one origin, the last that was added counts.
#[derive(Clone, Debug, Default)]
pub(crate) struct Tokens(Vec<(Scope, Token)>);

fn origin(url: &Url) -> String {
    url.origin().ascii_serialization()
}

fn first_origin(mirrors: &[Mirror]) -> Option<String> {
    mirrors.iter().find_map(Mirror::url).map(origin)
}

impl Tokens {
    /// The tokens of a configuration file. They never go to a mirror that only a flag or variable names,
    /// unless `table` names it too.
    pub fn of_file(token: Option<Token>, table: BTreeMap<String, Token>, mirrors: &[Mirror]) -> Self {
        let mut tokens = Vec::new();
        let mut table: Vec<_> = table.into_iter().collect();
        // A key with a port or a scheme beats a bare host.
        table.sort_by_key(|(key, _)| key.rsplit(']').next().is_some_and(|rest| rest.contains(':')));
        for (key, token) in table {
            tokens.extend(scopes_of_key(&key, mirrors).into_iter().map(|scope| (scope, token.clone())));
        }
        tokens
            .extend(token.map(|token| (first_origin(mirrors).map_or(Scope::Nowhere, Scope::Origin), token)));
        Self(tokens)
    }

    /// Adds a token for the first web mirror that was named `beside` it, or else for the first in use.
    pub fn add(&mut self, token: Token, beside: &[Mirror]) {
        self.0.push((first_origin(beside).map_or(Scope::FirstMirror, Scope::Origin), token));
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The token for `url`, while these mirrors are in use.
    pub fn get(&self, url: &Url, mirrors: &[Mirror]) -> Option<&Token> {
        let covers = |scope: &Scope| match scope {
            Scope::Origin(bound) => *bound == origin(url),
            Scope::Host(host) => url.scheme() == "https" && url.host_str() == Some(host),
            Scope::FirstMirror => first_origin(mirrors) == Some(origin(url)),
            Scope::Nowhere => false,
        };
        self.0.iter().rev().find(|(scope, _)| covers(scope)).map(|(_, token)| token)
    }
}

/// A key is a URL, or a host with or without a port. What it leaves open, the file's mirrors settle.
fn scopes_of_key(key: &str, mirrors: &[Mirror]) -> Vec<Scope> {
    let has_scheme = key.contains("://");
    let Ok(named) = Url::parse(&if has_scheme { key.into() } else { format!("https://{key}") }) else {
        return vec![Scope::Nowhere];
    };
    if has_scheme {
        return vec![Scope::Origin(origin(&named))];
    }
    let port = key.rsplit_once(':').and_then(|(_, port)| port.parse::<u16>().ok());
    let is_named = |url: &&Url| {
        url.host() == named.host() && port.is_none_or(|port| url.port_or_known_default() == Some(port))
    };
    let (secure, plain): (Vec<_>, Vec<_>) =
        mirrors.iter().filter_map(Mirror::url).filter(is_named).partition(|url| url.scheme() == "https");
    let configured = if secure.is_empty() { plain } else { secure };
    match (configured.is_empty(), port) {
        (false, _) => configured.into_iter().map(|url| Scope::Origin(origin(url))).collect(),
        (true, Some(_)) => vec![Scope::Origin(origin(&named))],
        (true, None) => vec![Scope::Host(named.host_str().unwrap_or_default().into())],
    }
}
