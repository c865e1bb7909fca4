"""The constants that steer the search. None of them bears on whether an answer is right."""

from popsolve.runtime.records import Record


class Tuning(Record):
    """The kernels read these too. Work is in nominal seconds (`popsolve.search.work`)."""

    # Separation

    least_violation: float = 1e-7
    """A row is added if it is violated by this, in the columns' units: a hundred times the simplex's tolerance."""
    most_rounds: int = 25
    """Of separation at a node. The root has four times as many."""
    round_gain: float = 0.05
    """Tangents and cuts earn another round only by closing this share of the node's gap."""
    root_gain: float = 0.002
    """The same at the root, whose cuts all nodes inherit."""
    cuts_each: int = 100
    """Of a family in one round, beside one for every other variable."""
    paying: float = 0.05
    """Cuts are sought at every node while they close this share of its gap on average."""
    retry: int = 30
    """Otherwise they are at one node in so many, since they may pay deeper in the tree."""
    cut_age: int = 2
    """A cut is inherited until it has been slack at this many nodes in a row."""
    row_age: int = 6
    """The same for one of the problem's own rows, which is more likely to be needed again."""
    eager_envelopes: int = 400
    """Up to this many products, a root starts with all their envelopes."""

    # Bound tightening

    node_rounds: int = 8
    """Of propagation below the root."""
    node_gain: float = 0.02
    """There a variable must lose this share of its interval to be propagated further."""
    resolves: int = 3
    """How often a node is solved again after its box has shrunk."""
    resolve_gain: float = 0.15
    """That takes an integer, or a factor of a product that has lost this share of its interval."""
    met: float = 1e-3
    """No LP is solved for a bound that some solution has come within this share of the interval of."""

    # Branching

    whole: float = 1e-6
    """An integer variable within this of a whole number is not fractional."""
    reliable: int = 2
    """Strong branching tries a variable until it has so many results on either side."""
    trials: int = 8
    """The most variables that strong branching tries at a node."""
    lookahead: int = 4
    """It stops after so many that were no better."""
    trial_share: float = 0.5
    """It pauses while it has taken more than this share of a tree's work."""
    unpriced: float = 0.1
    """The weight of a constraint's violation as such, beside what its multiplier says that it costs."""
    by_point: float = 0.3
    """A continuous variable is cut this far from the middle of its interval towards the relaxation's point."""
    least_part: float = 0.2
    """Neither part gets less than this share."""
    deepest: int = 200
    """No node is split below this depth and four more for each variable."""
    narrowest: float = 1e-12
    """An interval below this share of its ends, or of 1, is not split again: floats would soon run out."""
    furthest: float = 1e9
    """Nor is an unbounded one that starts beyond this."""
    nearly_feasible: float = 1e-6
    """A relaxation's point is shown to the judge if no row fails by more than this share of its terms."""

    # Strong nodes

    widest_block: int = 600
    """More variables than this are shared out among several moment matrices, whatever the time limit."""
    cone_root_iterations: int = 500
    """What a root is expected to take, with its rounds of cuts."""
    cone_root_share: float = 0.25
    """The blocks are made so small that those take this share of the time limit."""
    cone_task: float = 0.5
    """A root is handed back after this much work, so that its bound counts and its points are used."""
    sweeps: int = 2
    """Over the rows in each iteration, to and fro."""
    first_rho: float = 1.0
    """The first weight of the primal side, for costs and moment matrices of size 1."""
    balance: float = 1.0
    """Later it is kept at this times the ratio of the sides' sizes."""
    cone_round: int = 25
    """Iterations between two proofs, each of which is followed by separation."""
    cone_rounds: int = 200
    """The most rounds at a node."""
    cone_span: int = 2
    """The bound's rise is measured over at least so many."""
    cone_patience: float = 6.0
    """A node is split when it would take more rounds than this to close its gap at that rate."""
    cone_root_patience: float = 40.0
    """The same for the root, whose gain all nodes inherit."""
    cone_settled: float = 1.0
    """A slow rise counts once the point's value is within this share of the gap from the bound."""
    cone_unsettled: int = 20
    """Or after so many rounds."""
    cone_cuts: float = 8.0
    """Of each kind in a round, for each variable."""
    cone_violation: float = 2e-3
    """What a cut must be violated by, on the box scaled to [-1, 1]."""
    cone_unpriced: float = 0.05
    """As `unpriced`. An SDP's multipliers say more than an LP's, of which few are not 0."""
    ellipsoid: float = 0.5
    """The share of the gap that is given up to make the dual's ellipsoid round."""
    cone_opening: float = 0.3
    """Strong nodes get a tree when the search has done this share of their root's work."""

    # Tasks and trees

    task: float = 0.01
    """The work of one task of cheap nodes: long beside its handling, and short beside the wait for a better point."""
    first_task: float = 5e-4
    """Tasks grow from this with the search."""
    overrun: float = 3.0
    """A dive may take a task beyond its work by this many times that."""
    longest_program: float = 0.03
    """A node is handed back unfinished after so much work, lest one LP hold up the other trees."""
    program_share: float = 0.2
    """And after this share of what its tree has done, so that a long LP is not set up again too often."""
    fresh_share: float = 0.15
    """The least share of a task's nodes that come from the queue. The rest are their descendants."""
    horizon: float = 0.1
    """Descendants wait in the queue once they have closed this share of the gap."""
    dive_every: int = 5
    """But one task in so many dives on regardless, and every other one while there is no point."""
    queue_bytes: float = 3e8
    """The most memory for a tree's queue."""
    queue_share: float = 0.2
    """The same as a share of `--memory-limit`."""
    diving_share: float = 0.6
    """From this share of that on, all tasks dive."""
    hull_nodes: int = 200
    """The root's box is cut down to the hull of a tree's nodes if those are at most so many."""
    course_step: float = 1.1
    """A tree's bound is noted each time that its work has grown by this factor."""
    parallel_from: float = 0.03
    """A search that has done less work is not worth a thread."""
    all_threads_from: float = 0.5
    """A root that costs more gets all threads for its SDP."""

    # The root

    root_rounds: int = 8
    """Of intervals and LPs in turn."""
    root_allowance: float = 0.02
    """The work for that."""
    open_allowance: float = 0.2
    """The same while a nonlinear variable is unbounded, which no other part copes with as well."""
    bare_from: int = 100
    """With so many variables to tighten, the linear constraints get a round to themselves first."""
    bare_share: float = 0.05
    """The share of the time limit that this may take."""
    root_share: float = 0.1
    """Tightening is repeated after a better point, while it has had less than this share of the work."""
    better: float = 1e-4
    """A point counts as better for that, and for a heuristic's record, if it gains this share."""

    # The portfolio

    planning: float = 0.005
    """The linear tree works this long before others are considered."""
    planning_each: float = 3e-5
    """And the search this much for each term, before each further level. That is twice what considering one costs."""
    patience: float = 2.0
    """A moment relaxation gets a tree when the search has done this many times the work of its root."""
    dear: float = 0.2
    """Where the linear tree works, few roots that cost more than this go anywhere, but for a mixed one."""
    dear_patience: float = 5.0
    """The patience for those."""
    gaining: float = 0.55
    """The linear tree gains well if the second half of its work has left less than this share of the gap."""
    most_doubt: float = 8.0
    """Dear roots then wait up to this many times as long."""
    advance: float = 0.02
    """The search is taken to have done this much at its start."""
    eager_trees: int = 4
    """So many trees are opened as soon as they are due."""
    spacing: float = 1.4
    """Beyond those, the work must grow by this factor between one and the next."""
    live_trees: int = 3
    """Beside the linear one. A further tree takes the place of that with the worst bound."""
    follower_share: float = 0.7
    """The work of a tree that is almost as good as the best, as a share of that one's."""
    idle: float = 0.01
    """A stronger tree is idle if it has closed less than this share of the first gap."""
    idle_share: float = 0.2
    """The most that it then gets."""
    probation: int = 3
    """A leading tree is not taken for idle before it has had so many nodes."""
    least_share: float = 0.04
    """No tree gets less, since its bound may yet jump."""
    least_linear_share: float = 0.1
    """The same for the linear one, which also finds points, and whose bound may stay flat until it closes."""
    pinned: float = 0.3
    """After this much work, the linear tree is given up if it has a node that it can neither drop nor split."""

    # Heuristics: their shares of the work, and how those change

    local_share: float = 0.15
    """Searches from the relaxations' points, which find most of the continuous optima."""
    restart_share: float = 0.1
    """Those from random points, which matter while the relaxations are weak."""
    annealing_share: float = 0.1
    """Its moves are cheap, so a little goes far."""
    neighbourhood_share: float = 0.15
    """The one way to better points where integers and continuous variables share constraints."""
    cover_share: float = 0.05
    """It is mostly of use for a first point."""
    need: float = 3.0
    """The factor on all shares while there is no point."""
    hope: float = 0.1
    """A share is halved when the work since the last success is this more than the work before it."""
    starved: float = 0.15
    """It never falls below this factor."""
