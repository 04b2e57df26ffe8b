//! What a plan tells of its place on the machine's NUMA nodes.

use super::Plan;
use super::distributed::DistributedPlan;
use crate::engine::placement::Placement;

impl Plan {
    /// Asks the system where each page of the operators lies now, which is too slow for a hot loop.
    pub fn placement(&self) -> Placement {
        self.latest().0.placement()
    }

    /// What the system refused while workers and operators were placed, in lines for the user.
    /// Results are the same regardless.
    pub fn notes(&self) -> &[String] {
        &self.latest().0.notes
    }
}

impl DistributedPlan {
    /// Asks the system where each page of this rank's operators lies now.
    pub fn placement(&self) -> Placement {
        self.0.placement()
    }

    /// The number of threads that this rank uses at most.
    pub fn threads(&self) -> usize {
        self.0.settings.threads
    }

    /// What the system refused while this rank's workers and operators were placed, in lines for the user.
    pub fn notes(&self) -> &[String] {
        &self.0.notes
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::Plan;
    use crate::engine::builder::PlanBuilder;
    use crate::engine::{Engine, Partition};
    use crate::geometry::grid::Grid;
    use crate::machine::numa::Node;
    use crate::operators::Operators;
    use num_complex::Complex;

    /// No machine has nodes with these numbers, so the system refuses to move pages there.
    fn on_imaginary_nodes(builder: PlanBuilder, count: usize) -> Plan {
        let nodes = (1000..1000 + count).map(|id| Node { id, cpus: (0..64).collect() }).collect();
        Plan(Engine::on_nodes(Partition::whole(&builder), builder, || Ok(nodes)).unwrap(), Default::default())
    }

    fn round_trip(plan: &Plan) -> (Vec<f64>, Vec<Complex<f64>>) {
        let mut random = fastrand::Rng::with_seed(1);
        let mut alm: Vec<_> = (0..plan.alm_len()).map(|_| Complex::new(random.f64(), random.f64())).collect();
        let mut map = vec![0.0; plan.map_len()];
        plan.synthesis(&alm, &mut map).unwrap();
        plan.adjoint_synthesis(&map, &mut alm).unwrap();
        (map, alm)
    }

    #[test]
    fn teams_change_no_bit_and_a_refusal_is_only_a_note() {
        let builder = Plan::builder(Grid::healpix(128).unwrap(), 191).threads(8);
        let recipe = builder.recipe().band_width(4).tolerance(1e-6).build().unwrap();
        let builder = builder.operators(Operators::build(&recipe).unwrap());
        let single = on_imaginary_nodes(builder.clone(), 1);
        let expected = round_trip(&single);
        for plan in [single, on_imaginary_nodes(builder.clone().numa(false), 2)] {
            assert!(plan.notes().is_empty() && plan.placement().nodes.iter().all(|node| node.workers == 0));
        }
        for count in [2, 4, 8] {
            let plan = on_imaginary_nodes(builder.clone(), count);
            assert!(plan.notes().concat().contains("cannot be moved"), "{:?}", plan.notes());
            std::thread::scope(|scope| {
                (0..3).for_each(|_| drop(scope.spawn(|| assert!(round_trip(&plan) == expected))));
            });
            let mut teams = plan.placement().nodes;
            teams.retain(|node| node.id >= 1000);
            assert_eq!(teams.iter().map(|node| node.workers).collect::<Vec<_>>(), vec![8 / count; count]);
            assert!(teams.iter().all(|node| node.assigned_bytes > 0 && node.resident_bytes == 0));
            let tasks: u64 = teams.iter().map(|node| node.local_tasks + node.stolen_tasks).sum();
            assert_eq!(tasks, 3 * 2 * 192 / 8);
        }
    }

    #[test]
    fn an_unreadable_topology_is_only_a_note() {
        let builder = Plan::builder(Grid::healpix(128).unwrap(), 63).threads(2);
        let operators = Operators::build(&builder.recipe().tolerance(1e-4).build().unwrap()).unwrap();
        let builder = builder.operators(operators);
        let unreadable = || Err(std::io::Error::other("no sysfs"));
        let plan = Plan(
            Engine::on_nodes(Partition::whole(&builder), builder.clone(), unreadable).unwrap(),
            Default::default(),
        );
        assert!(plan.notes()[0].contains("no sysfs"));
        assert!(round_trip(&plan) == round_trip(&builder.build().unwrap()));
    }
}
