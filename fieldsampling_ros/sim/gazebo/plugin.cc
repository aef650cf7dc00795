// A Gazebo Classic world plugin that carries wheel commands in, and time and poses out.
//
// It listens on a free UDP port of 127.0.0.1 and writes the port's number to <port_file>.
// A datagram is an array of doubles, with the robots in the order of the <robot> elements:
//
//   in    for each robot: forward speed (m/s), turn rate (rad/s)
//   out   simulated time (s), then for each robot: x, y (m), yaw (rad), forward speed, turn rate
//
// The state goes every <period> to whoever sent the last command. When no command has come for
// <timeout>, all wheels stop. The other end is classic.py.

#include <arpa/inet.h>
#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <fstream>
#include <string>
#include <vector>

#include <gazebo/common/Events.hh>
#include <gazebo/common/Plugin.hh>
#include <gazebo/physics/Joint.hh>
#include <gazebo/physics/Model.hh>
#include <gazebo/physics/PhysicsEngine.hh>
#include <gazebo/physics/World.hh>

namespace fieldsampling {

struct Velocity {
  double speed = 0;
  double turn = 0;
};

struct Robot {
  gazebo::physics::ModelPtr model;
  gazebo::physics::JointPtr left, right;
  Velocity driven;  // Follows the command within the limits on acceleration.
};

class Fleet : public gazebo::WorldPlugin {
 public:
  ~Fleet() override {
    update_.reset();
    if (socket_ >= 0) close(socket_);
  }

  void Load(gazebo::physics::WorldPtr world, sdf::ElementPtr sdf) override {
    world_ = world;
    period_ = sdf->Get<double>("period");
    timeout_ = sdf->Get<double>("timeout");
    wheel_radius_ = sdf->Get<double>("wheel_radius");
    wheel_separation_ = sdf->Get<double>("wheel_separation");
    acceleration_ = {sdf->Get<double>("max_linear_acceleration"),
                     sdf->Get<double>("max_angular_acceleration")};
    for (auto element = sdf->GetElement("robot"); element;
         element = element->GetNextElement("robot")) {
      if (!AddRobot(element->Get<std::string>())) return;
    }
    commands_.resize(robots_.size());
    if (!Listen(sdf->Get<std::string>("port_file"))) return;
    update_ = gazebo::event::Events::ConnectWorldUpdateBegin([this](const auto&) { Update(); });
  }

 private:
  bool AddRobot(const std::string& name) {
    const auto model = world_->ModelByName(name);
    const auto left = model ? model->GetJoint("left_wheel_joint") : nullptr;
    const auto right = model ? model->GetJoint("right_wheel_joint") : nullptr;
    if (!left || !right) {
      gzerr << "No model " << name << " with a left_wheel_joint and a right_wheel_joint\n";
      return false;
    }
    for (const auto& joint : {left, right}) joint->SetParam("fmax", 0, joint->GetEffortLimit(0));
    robots_.push_back({model, left, right, {}});
    return true;
  }

  bool Listen(const std::string& port_file) {
    sockaddr_in address{};
    address.sin_family = AF_INET;
    address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    socklen_t size = sizeof address;
    auto* generic = reinterpret_cast<sockaddr*>(&address);
    socket_ = socket(AF_INET, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (socket_ < 0 || bind(socket_, generic, size) || getsockname(socket_, generic, &size)) {
      gzerr << "Cannot listen on 127.0.0.1\n";
      return false;
    }
    const std::string draft = port_file + ".new";
    std::ofstream(draft) << ntohs(address.sin_port) << '\n';
    if (std::rename(draft.c_str(), port_file.c_str())) {
      gzerr << "Cannot write " << port_file << '\n';
      return false;
    }
    return true;
  }

  void Update() {
    const double now = world_->SimTime().Double();
    const double step = world_->Physics()->GetMaxStepSize();
    Receive(now);
    for (size_t i = 0; i < robots_.size(); ++i) {
      Drive(robots_[i], now - commanded_at_ > timeout_ ? Velocity{} : commands_[i], step);
    }
    if (std::abs(now - reported_at_) > period_ - step / 2) Report(now);
  }

  void Receive(double now) {
    std::vector<Velocity> datagram(robots_.size());
    const ssize_t expected = datagram.size() * sizeof(Velocity);
    while (true) {
      sockaddr_in sender{};
      socklen_t size = sizeof sender;
      const ssize_t length = recvfrom(socket_, datagram.data(), expected, MSG_TRUNC,
                                      reinterpret_cast<sockaddr*>(&sender), &size);
      if (length < 0) return;
      if (length != expected || !std::all_of(datagram.begin(), datagram.end(), IsFinite)) continue;
      commands_ = datagram;
      commanded_at_ = now;
      peer_ = sender;
    }
  }

  void Drive(Robot& robot, const Velocity& wanted, double step) const {
    Velocity& driven = robot.driven;
    driven.speed = Approach(driven.speed, wanted.speed, acceleration_.speed * step);
    driven.turn = Approach(driven.turn, wanted.turn, acceleration_.turn * step);
    const double difference = driven.turn * wheel_separation_ / 2;
    robot.left->SetParam("vel", 0, (driven.speed - difference) / wheel_radius_);
    robot.right->SetParam("vel", 0, (driven.speed + difference) / wheel_radius_);
  }

  void Report(double now) {
    reported_at_ = now;
    if (peer_.sin_port == 0) return;
    std::vector<double> state{now};
    for (const Robot& robot : robots_) {
      const auto pose = robot.model->WorldPose();
      state.insert(state.end(), {pose.Pos().X(), pose.Pos().Y(), pose.Rot().Yaw(),
                                 robot.model->RelativeLinearVel().X(),
                                 robot.model->RelativeAngularVel().Z()});
    }
    sendto(socket_, state.data(), state.size() * sizeof(double), 0,
           reinterpret_cast<const sockaddr*>(&peer_), sizeof peer_);
  }

  static bool IsFinite(const Velocity& velocity) {
    return std::isfinite(velocity.speed) && std::isfinite(velocity.turn);
  }

  static double Approach(double value, double goal, double most) {
    return value + std::clamp(goal - value, -most, most);
  }

  gazebo::physics::WorldPtr world_;
  gazebo::event::ConnectionPtr update_;
  std::vector<Robot> robots_;
  std::vector<Velocity> commands_;
  Velocity acceleration_;
  double period_ = 0, timeout_ = 0, wheel_radius_ = 0, wheel_separation_ = 0;
  double commanded_at_ = 0, reported_at_ = 0;
  int socket_ = -1;
  sockaddr_in peer_{};
};

GZ_REGISTER_WORLD_PLUGIN(Fleet)

}  // namespace fieldsampling
