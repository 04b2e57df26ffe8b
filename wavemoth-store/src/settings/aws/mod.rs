//! The `AWS_*` variables and the profiles in `~/.aws`, as far as they concern a bucket.

mod sections;

use std::path::{Path, PathBuf};

use reqwest::Url;

use sections::{Section, read_sections};

/// Where buckets are, and who asks for them. It has no `Debug`, since it holds secrets.
pub(crate) struct Aws {
    pub region: String,
    /// `None` for Amazon's own.
    pub endpoint: Option<Url>,
    /// Whether the bucket's name goes in the path and not in the host, if the profile says.
    pub name_in_path: Option<bool>,
    pub ca_file: Option<PathBuf>,
    pub source: KeySource,
}

/// Where the keys come from.
pub(crate) enum KeySource {
    Given {
        id: String,
        secret: String,
        token: Option<String>,
        origin: String,
    },
    Process {
        command: String,
        origin: String,
    },
    /// The metadata service of a cloud machine, at this address.
    Instance(Url),
    /// Requests are not signed. The text says why, and how to change that.
    Nowhere(String),
}

impl Aws {
    pub fn from_env(may_ask_instance: bool) -> Result<Self, String> {
        let home = etcetera::home_dir().unwrap_or_default();
        Self::read(&|name| std::env::var(name).ok(), &home, may_ask_instance)
    }

    fn read(
        variables: &dyn Fn(&str) -> Option<String>,
        home: &Path,
        may_ask_instance: bool,
    ) -> Result<Self, String> {
        let variable = |name: &str| Some(variables(name)?.trim().to_owned()).filter(|text| !text.is_empty());
        let first = |names: &[&str]| names.iter().find_map(|name| variable(name));
        let is_on = |name| {
            variable(name).is_some_and(|word| ["1", "true", "yes", "on"].contains(&&*word.to_lowercase()))
        };
        let locate =
            |path: String| path.strip_prefix("~/").map_or(PathBuf::from(&path), |rest| home.join(rest));
        let file = |name, usual: &str| variable(name).map_or_else(|| home.join(".aws").join(usual), locate);
        let files = [file("AWS_CONFIG_FILE", "config"), file("AWS_SHARED_CREDENTIALS_FILE", "credentials")];
        let (config, credentials) = (read_sections(&files[0])?, read_sections(&files[1])?);

        let chosen = first(&["AWS_PROFILE", "AWS_DEFAULT_PROFILE"]);
        let name = chosen.as_deref().unwrap_or("default");
        let parts = [config.get(name), config.get(&format!("profile {name}")), credentials.get(name)];
        if chosen.is_some() && parts.iter().all(Option::is_none) {
            let [config, credentials] = files.each_ref().map(|file| file.display());
            return Err(format!(
                "the profile `{name}` is neither in {config} nor in {credentials}; check AWS_PROFILE"
            ));
        }
        let profile: Section = parts.into_iter().flatten().flat_map(Section::clone).collect();
        let key = |key: &str| profile.get(key).cloned();

        let of_services =
            || config.get(&format!("services {}", key("services")?))?.get("s3.endpoint_url").cloned();
        let endpoint = first(&["AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL"])
            .or_else(of_services)
            .or_else(|| key("s3.endpoint_url").or(key("endpoint_url")));
        let region =
            first(&["AWS_REGION", "AWS_DEFAULT_REGION"]).or(key("region")).unwrap_or("us-east-1".into());
        if !is_region(&region) {
            return Err(format!("`{region}` is not a region; set AWS_REGION to one such as eu-central-1"));
        }

        let origin = format!("the profile `{name}`");
        let of_variables =
            [&["AWS_ACCESS_KEY_ID"][..], &["AWS_SECRET_ACCESS_KEY"], &["AWS_SESSION_TOKEN"]].map(first);
        let of_profile = ["aws_access_key_id", "aws_secret_access_key", "aws_session_token"].map(key);
        let needs_login = ["role_arn", "sso_session", "sso_start_url", "login_session"]
            .into_iter()
            .find(|name| key(name).is_some())
            // Tools that log in write their own command beside those keys. A role is another identity.
            .filter(|&word| word == "role_arn" || key("credential_process").is_none());
        let source = if is_on("AWS_NO_SIGN_REQUEST") {
            KeySource::Nowhere("AWS_NO_SIGN_REQUEST is set; unset it for a private bucket".into())
        } else if let Some(source) = given(of_variables, "AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY")? {
            source
        } else if let Some(word) = needs_login {
            KeySource::Nowhere(format!(
                "{origin} has `{word}`, which Wavemoth does not follow; for a private bucket, first run \
                 `eval \"$(aws configure export-credentials --format env)\"`"
            ))
        } else if let Some(source) = given(of_profile, &origin)? {
            source
        } else if let Some(command) = key("credential_process") {
            KeySource::Process { command, origin: format!("the credential_process of {origin}") }
        } else if may_ask_instance && !is_on("AWS_EC2_METADATA_DISABLED") {
            let address =
                variable("AWS_EC2_METADATA_SERVICE_ENDPOINT").or(key("ec2_metadata_service_endpoint"));
            KeySource::Instance(web_address(
                address.as_deref().unwrap_or("http://169.254.169.254"),
                "AWS_EC2_METADATA_SERVICE_ENDPOINT",
            )?)
        } else {
            KeySource::Nowhere(
                "no keys were found; for a private bucket, set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, \
                 or AWS_PROFILE, or on EC2 WAVEMOTH_INSTANCE_CREDENTIALS=1"
                    .into(),
            )
        };
        Ok(Self {
            region,
            endpoint: endpoint
                .map(|text| web_address(&text, "AWS_ENDPOINT_URL, or the profile's endpoint_url,"))
                .transpose()?,
            name_in_path: key("s3.addressing_style")
                .filter(|style| style != "auto")
                .map(|style| style == "path"),
            ca_file: variable("AWS_CA_BUNDLE").or(key("ca_bundle")).map(locate),
            source,
        })
    }
}

/// Whether the word is safe in a host's name.
pub(crate) fn is_region(word: &str) -> bool {
    !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
}

fn given([id, secret, token]: [Option<String>; 3], origin: &str) -> Result<Option<KeySource>, String> {
    match (id, secret) {
        (Some(id), Some(secret)) => Ok(Some(KeySource::Given { id, secret, token, origin: origin.into() })),
        (None, None) => Ok(None),
        _ => Err(format!("half a key is in {origin}; give both its id and its secret")),
    }
}

/// A bare host stands for HTTPS.
fn web_address(text: &str, what: &str) -> Result<Url, String> {
    let url = Url::parse(&if text.contains("://") { text.into() } else { format!("https://{text}") });
    let url = url.ok().filter(|url| ["http", "https"].contains(&url.scheme()));
    url.ok_or_else(|| format!("{what} must be an http:// or https:// URL"))
}

#[cfg(test)]
mod tests {
    use super::*;

    const CONFIG: &str = "[default]\nregion = eu-west-1\n\n[ profile  \"lab\" ] # ours\nREGION: lab-1 ; there\n\
        services = local\nendpoint_url = http://general\ns3 =\n  addressing_style = virtual\noutput = json\n\
        [services local]\ns3 =\n\tendpoint_url = http://special:9000\n\
        [profile sso]\nsso_session = a\n[profile tool]\ncredential_process = \"my tool\" #1\n\
        [profile long]\nsso_session = a\ncredential_process =\n  tool --a=b\n  --c\nregion = r\n\
        [profile role]\nrole_arn = a\ncredential_process = tool\n";
    const CREDENTIALS: &str = "\u{feff}[default]\r\n  aws_access_key_id=D\r\n  aws_secret_access_key=a/b+c=#\r\n\
        [lab]\r\naws_access_key_id = L\r\naws_secret_access_key = s\r\naws_session_token = t\r\n";

    fn read(credentials: &str, variables: &str, may_ask_instance: bool) -> Result<Aws, String> {
        let home = tempfile::tempdir().unwrap();
        std::fs::create_dir(home.path().join(".aws")).unwrap();
        std::fs::write(home.path().join(".aws/config"), CONFIG).unwrap();
        std::fs::write(home.path().join(".aws/credentials"), credentials).unwrap();
        let pairs = || variables.split(' ').filter_map(|pair| pair.split_once('='));
        let lookup = |name: &str| pairs().find(|(key, _)| *key == name).map(|(_, value)| value.into());
        Aws::read(&lookup, home.path(), may_ask_instance)
    }

    fn keys(credentials: &str, variables: &str, may_ask_instance: bool) -> String {
        match read(credentials, variables, may_ask_instance).map(|aws| aws.source) {
            Ok(KeySource::Given { id, secret, token, .. }) => {
                format!("{id} {secret} {}", token.unwrap_or_default())
            }
            Ok(KeySource::Process { command, .. }) => command,
            Ok(KeySource::Instance(address)) => address.into(),
            Ok(KeySource::Nowhere(_)) => "none".into(),
            Err(cause) => cause,
        }
    }

    #[test]
    fn variables_beat_the_profile() {
        for (variables, expected) in [
            ("AWS_PROFILE=", "D a/b+c=# "),
            ("AWS_PROFILE=lab", "L s t"),
            ("AWS_PROFILE=lab AWS_ACCESS_KEY_ID=V AWS_SECRET_ACCESS_KEY=w", "V w "),
            ("AWS_PROFILE=tool", "\"my tool\" #1"),
            ("AWS_PROFILE=long", "tool --a=b --c"),
            ("AWS_PROFILE=role", "none"),
            ("AWS_PROFILE=sso", "none"),
            ("AWS_NO_SIGN_REQUEST=YES", "none"),
        ] {
            assert_eq!(keys(CREDENTIALS, variables, false), expected, "{variables}");
        }
        let place = |variables| {
            let aws = read(CREDENTIALS, variables, false).unwrap();
            (aws.region, aws.endpoint.map(String::from).unwrap_or_default(), aws.name_in_path)
        };
        assert_eq!(place(""), ("eu-west-1".into(), String::new(), None));
        assert_eq!(place("AWS_PROFILE=lab"), ("lab-1".into(), "http://special:9000/".into(), Some(false)));
        let all = "AWS_PROFILE=lab AWS_DEFAULT_REGION=r AWS_ENDPOINT_URL=http://a AWS_ENDPOINT_URL_S3=b:1";
        assert_eq!(place(all), ("r".into(), "https://b:1/".into(), Some(false)));
    }

    #[test]
    fn the_instance_is_the_last_source_and_only_by_consent() {
        let mock = "AWS_EC2_METADATA_SERVICE_ENDPOINT=http://127.0.0.1:9";
        assert_eq!(keys("", mock, false), "none");
        assert_eq!(keys("", mock, true), "http://127.0.0.1:9/");
        assert_eq!(keys("", &format!("{mock} AWS_EC2_METADATA_DISABLED=true"), true), "none");
        assert_eq!(keys(CREDENTIALS, mock, true), "D a/b+c=# ");
    }

    #[test]
    fn mistakes_are_named_and_secrets_are_not() {
        for (credentials, variables, words) in [
            ("[default]\ns3cret", "", "credentials: line 2"),
            ("aws_secret_access_key = s3cret", "", "credentials: line 1"),
            ("", "AWS_SECRET_ACCESS_KEY=s3cret", "half a key"),
            ("", "AWS_PROFILE=other", "`other` is neither in"),
            ("", "AWS_REGION=a.b/", "not a region"),
            ("", "AWS_ENDPOINT_URL=ftp://me:s3cret@a", "must be an http"),
        ] {
            let message = keys(credentials, variables, false);
            assert!(message.contains(words) && !message.contains("s3cret"), "{message}");
        }
    }
}
